// Only what was really dropped is cancelled.
import { describe, expect } from "vitest";
import { waiting } from "../support/project.js";
import { test } from "../world/project.js";

describe("-C", () => {
  test.for(["launcher({ seed: ", "throw new Error('no');", "launcher({ typo: 1 });"])(
    "cancels what a grid last listed, though its file now says %s",
    async (body, { project }) => {
      const { xps } = await project.define().grid("g", waiting(1, 2)).json("grid g");
      project.grid("g", body);
      expect((await project.dora("grid g seed=1 -C")).exitCode).not.toBe(0);
      expect((await project.json("grid g -C")).cancelled).toEqual(xps.map(({ sig }) => sig));
      expect(await project.grid("g", waiting(1, 2)).states("g")).toEqual(["cancelled", "cancelled"]);
    },
  );
});

test("every cancellation and deletion names its XPs", async ({ project, world }) => {
  world.cluster.nodes = 1;
  const many = Array.from({ length: 12 }, (_, seed) => seed + 1);
  const { xps } = await project
    .define()
    .grid("g", waiting(...many))
    .json("grid g");
  project.grid("g", waiting(1));
  for (const command of ["grid g --dry_run", "grid g --no_monitoring"]) {
    const { stderr } = await project.ok(command);
    for (const { sig, name } of xps.slice(1)) expect(stderr).toMatch(new RegExp(`${sig} +${name}`));
  }
  const [{ sig }] = xps;
  expect((await project.dora("grid g --clear", { input: "n\n" })).stderr).toContain(sig);
  expect((await project.ok("grid g --clear -y --json")).stderr).toMatch(new RegExp(`Deleting.*\n +${sig}`));
  expect((await project.ok(`info -f ${sig} -C`)).stderr).toMatch(new RegExp(`Cancelling.*\n +${sig}`));
  expect((await project.write("go").ok(`run -f ${sig} --clear`)).stderr).toMatch(new RegExp(`Deleting.*\n +${sig}`));
});
