import { describe, expect } from "vitest";
import { test } from "../support/project.js";

describe.concurrent("a grid and `dora run`", () => {
  test("a side run that is still going is waited for, then followed by the grid's job", async ({ project }) => {
    project.define('exclude: ["wait"]').grid("g", "launcher();");
    const side = project.dora("run wait=true");
    await project.hasStarted(1);
    const watching = project.dora("grid g");
    await new Promise((resolve) => watching.stdout.once("data", resolve));
    expect(project.starts()).toHaveLength(1);
    project.write("go");
    expect([(await side).exitCode, (await watching).exitCode, project.starts().length]).toEqual([0, 0, 2]);
  });
});
