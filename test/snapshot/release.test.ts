import fs from "node:fs";
import { join } from "node:path";
import { execa, execaSync } from "execa";
import { describe, expect } from "vitest";
import { needs } from "../support/needs.js";
import { ROOT, test, until } from "../support/project.js";

/** Installs the package in the project. Gives a way to run Node there, and one to remove the install. */
function install(project) {
  const folder = project.path("node_modules/dora-xp");
  for (const name of ["bin", "dist", "python/dora", "python/dora_xp", "package.json"])
    fs.cpSync(join(ROOT, name), join(folder, name), { recursive: true, filter: (path) => !path.endsWith("/types") });
  fs.symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  const node = (...args) => execa(process.execPath, args, { cwd: project.folder, env: project.env, extendEnv: false });
  return {
    node,
    dora: (...args) => node(join(folder, "bin/dora.js"), ...args),
    remove: () => fs.rmSync(folder, { recursive: true }),
  };
}

/** Holds a job back before any of Dora's code has started. */
const GATE = 'setup: ["until [ -e go ]; do sleep 0.1; done"]';

const PROGRAMS = {
  "a TypeScript main": (project) =>
    project.define().write(
      "train.ts",
      `import { Command } from "commander";
       import { getXp } from "dora-xp";
       export default () => getXp().link.pushMetrics({ ran: Number(new Command("x").name() === "x") });`,
    ),
  "a command": (project) =>
    project.define('main: undefined, command: ["sh", "job.sh"]').write("job.sh", `echo '{"ran": 1}' >>"$DORA_HISTORY"`),
  "a Python main": (project) =>
    project
      .write("study/__init__.py")
      .write("dora.config.js", 'export default { python: "study.train" };')
      .write(
        "study/train.py",
        `import argparse, dora
parser = argparse.ArgumentParser()
parser.add_argument("--seed", type=int, default=0)
@dora.argparse_main(parser=parser)
def main():
    other = main.get_xp(["--seed=5"])
    dora.get_xp().link.push_metrics({"ran": int(other.sig != dora.get_xp().sig)})
`,
      ),
};

describe.concurrent("a queued job outlives the install that submitted it", () => {
  test.for(Object.keys(PROGRAMS))("%s", async (kind, { project, skip }) => {
    needs({ skip }, execaSync("python3", ["--version"], { reject: false }).failed && "python3");
    PROGRAMS[kind](project).grid("g", `launcher.slurm({ ${GATE} })({ seed: 1 });`);
    const { dora, remove } = install(project);
    await dora("grid", "g", "--json");
    remove();
    await project.write("go").ok("grid g");
    expect((await project.json("grid g")).xps).toMatchObject([{ state: "completed", metrics: { ran: 1 } }]);
    expect(fs.readdirSync(project.path("outputs/.dora/releases"))).toHaveLength(1);
  });

  test("an executor's function", async ({ project }) => {
    const { node, remove } = install(project);
    const head = (from) => `import { createExecutor } from "${from}";
      const executor = await createExecutor({ folder: "logs", slurm: { ${GATE} } });`;
    project.write("work.ts", "export const add = (a: number, b: number) => a + b;");
    project.write(
      "submit.mjs",
      `${head("dora-xp")} console.log((await executor.fn("./work.ts", "add").submit(1, 2)).id);`,
    );
    const { stdout: id } = await node("submit.mjs");
    remove();
    project.write("go");
    project.write(
      "get.mjs",
      `${head(join(ROOT, "dist/index.js"))} console.log(await (await executor.findJob("${id}")).result());`,
    );
    expect((await node("get.mjs")).stdout).toBe("3");
  });
});

test("DORA_NODE names the Node that starts a job, and a preview copies nothing", async ({ project }) => {
  project.define().write("other-node", `#!/bin/sh\n: >used\nexec "${process.execPath}" "$@"`, { mode: 0o755 });
  project.env.DORA_NODE = "./other-node";
  const { stdout } = await project.ok("launch --print_script");
  expect(stdout).toMatch(/\/other-node .*\/\.dora\/releases\/.*\/runner\.js/);
  expect(fs.existsSync(project.path("outputs/.dora/releases"))).toBe(false);
  await project.ok("launch");
  await until(() => fs.existsSync(project.path("used")));
});
