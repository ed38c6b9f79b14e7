import { describe, expect } from "vitest";
import { test } from "../world/project.js";
import { expectGroupSweep, expectSweeps } from "./sweeps.js";

describe("run and launch take sweeps", () => {
  test("over a YAML tree", async ({ project }) => {
    await expectGroupSweep(project.define('config: "conf/config.yaml"'), "conf");
    await expectSweeps(project);
  });

  test("over a commander Command", async ({ project }) => {
    project.write(
      "dora.config.ts",
      `import { Command } from "commander";
      const config = new Command().option("--lr <x>", "", Number, 0.1).option("--seed <n>", "", Number, 0);
      export default { config, command: ["true"] };`,
    );
    await expectSweeps(project, "--");
  });

  test("and a bad member keeps all from starting", async ({ project }) => {
    project.define();
    for (const command of ["run", "launch"])
      expect((await project.dora(`${command} lr=1,2 sede=range(2)`)).exitCode).toBe(2);
    expect(project.starts()).toEqual([]);
  });
});
