import { describe, expect } from "vitest";
import { test as pythonTest, SIMPLE, writePackage } from "../python/support.js";
import { test } from "../support/project.js";

const PRODUCT = ["0.5 0", "0.5 1", "0.01 0", "0.01 1"];

/** Runs one half of the product, then launches all of it, which submits only the other half. */
async function expectSweeps(project, flag = "") {
  const words = (lrs) => `${flag && "-- "}${flag}lr=${lrs} ${flag}seed=range(2)`;
  await project.ok(`run ${words("0.5")}`);
  const { xps, submitted } = await project.json(`launch ${words("0.5,0.01,1e-2")}`);
  expect(submitted).toEqual(xps.slice(2).map(({ sig }) => sig));
  const done = [];
  for (const { sig } of xps) done.push(await project.reaches(sig, "completed"));
  expect(done.map(({ config }) => `${config.lr} ${config.seed}`)).toEqual(PRODUCT);
}

const GROUPS = {
  "config.yaml": "defaults: [{db: a}, _self_]\nlr: 0.1\nseed: 0\n",
  "db/a.yaml": "port: 1",
  "db/b.yaml": "port: 2",
};

async function expectGroupSweep(project, folder) {
  for (const [name, text] of Object.entries(GROUPS)) project.write(`${folder}/${name}`, text);
  const { xps } = await project.json("launch --dry_run db=glob(*)");
  expect(xps.map(({ argv }) => argv)).toEqual([["db=a"], ["db=b"]]);
}

describe.concurrent("run and launch take sweeps", () => {
  test("over an object", ({ project }) => expectSweeps(project.define()));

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

  pythonTest("over an ArgumentParser", ({ project }) => expectSweeps(writePackage(project, SIMPLE), "--"));

  pythonTest("over the groups of a Hydra main", async ({ project }) => {
    writePackage(project, 'import dora\n@dora.hydra_main("config", "conf", version_base="1.3")\ndef main(cfg): pass\n');
    await expectGroupSweep(project, "proj/conf");
  });

  test("and a bad member keeps all from starting", async ({ project }) => {
    project.define();
    for (const command of ["run", "launch"])
      expect((await project.dora(`${command} lr=1,2 sede=range(2)`)).exitCode).toBe(2);
    expect(project.starts()).toEqual([]);
  });
});
