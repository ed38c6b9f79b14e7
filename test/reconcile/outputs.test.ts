import fs from "node:fs";
import { describe, expect } from "vitest";
import { test, until } from "../support/project.js";

const STEP = `echo "$1" >> starts
case $1 in
  make) [ -e lazy ] || { mkdir -p "$DORA_XP_FOLDER/data"; touch "$DORA_XP_FOLDER/data/a"; } ;;
  purge) rm "$DORA_XP_FOLDER"/../*/data/a ;;
esac`;

function withSteps(project, outputs = '["data"]') {
  const task = (name, more = "") => `${name}: { command: ["sh", "step.sh", "${name}"], ${more} }`;
  const tasks = [task("make", `outputs: ${outputs}`), task("purge"), task("use")];
  return project.write("step.sh", STEP).define(`tasks: { ${tasks.join(", ")} }`);
}

describe.concurrent("a task's outputs", () => {
  test("fail a step that lacks or has lost them, which is rebuilt before the steps below", async ({ project }) => {
    withSteps(project)
      .write("lazy")
      .grid(
        "g",
        `const made = launcher.task("make")();
      launcher.task("use").after(made, launcher.task("purge").after(made)())();`,
      );
    expect((await project.dora("grid g")).stdout).toContain("failed (missing outputs: data)");
    fs.rmSync(project.path("lazy"));
    // With no command watching, only the last step's own job can see that they have gone.
    const { xps } = await project.json("grid g --retry");
    const report = `${xps[2].folder}/.dora/attempts/2.report.json`;
    await until(() => fs.existsSync(report));
    expect(JSON.parse(project.read(report))).toMatchObject({ state: "blocked" });
    expect(await project.json("grid g")).toMatchObject({
      submitted: [],
      xps: [{ state: "failed", reason: "outputs purged: data" }, { state: "completed" }, { state: "blocked" }],
    });
    await project.ok("grid g --retry");
    expect(project.read("starts")).toBe("make\nmake\npurge\nmake\nuse\n");
  });

  test("must be inside the folder", async ({ project }) => {
    expect((await withSteps(project, '["../a"]').dora("info")).stderr).toContain('"tasks.make.outputs" must be');
  });
});
