import { describe } from "vitest";
import { test as pythonTest, SIMPLE, writePackage } from "../python/support.js";
import { test } from "../support/project.js";
import { expectGroupSweep, expectSweeps } from "./sweeps.js";

describe.concurrent("run and launch take sweeps", () => {
  test("over an object", ({ project }) => expectSweeps(project.define()));

  pythonTest("over an ArgumentParser", ({ project }) => expectSweeps(writePackage(project, SIMPLE), "--"));

  pythonTest("over the groups of a Hydra main", async ({ project }) => {
    writePackage(project, 'import dora\n@dora.hydra_main("config", "conf", version_base="1.3")\ndef main(cfg): pass\n');
    await expectGroupSweep(project, "proj/conf");
  });
});
