import fs from "node:fs";
import { join } from "node:path";
import { execa, execaSync } from "execa";
import { describe, expect } from "vitest";
import { needs, takesLong } from "../support/needs.js";
import { ROOT, test } from "../support/project.js";
import { missingPython as missingVenv, PYTHON } from "../support/python.js";
import { INSTALL_ENV as env, Venv } from "../support/venv.js";

// Linux shares the cores among sessions, and in that of the tests npm would crawl while their jobs run.
const npm = (cwd, ...args) =>
  execa("npm", [...args, "--no-audit", "--no-fund", "--prefer-offline"], { cwd, env, detached: true });
const missingPython = execaSync("python3", ["--version"], { reject: false }).failed && "python3";

/** A repository of the files as they are now, so that nothing is built in the checkout while other tests use it. */
async function copyOfCheckout(context, { root }) {
  takesLong(context);
  const listing = await execa("git", ["ls-files", "-z", "--cached", "--others", "--exclude-standard"], {
    cwd: ROOT,
    reject: false,
  });
  needs(context, (listing.failed && "a git checkout") || missingPython);
  const copy = join(root, "checkout");
  for (const file of listing.stdout.split("\0").filter((name) => name && fs.existsSync(join(ROOT, name))))
    fs.cpSync(join(ROOT, file), join(copy, file));
  const identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "-c", "commit.gpgsign=false"];
  for (const args of [["init"], ["add", "."], [...identity, "commit", "-m", "Copy"]])
    await execa("git", args, { cwd: copy });
  return copy;
}

async function expectTemplatesRun(project, dora, parent) {
  // The second is a Python script.
  for (const template of ["typescript", "command"]) {
    const options = { cwd: join(parent, template), env: project.env, extendEnv: false };
    fs.mkdirSync(options.cwd, { recursive: true });
    await execa(dora, ["init", template], options);
    const { stdout } = await execa(dora, ["grid", "mygrid"], options);
    expect(stdout).toMatch(/(\d+)\/\1 done: \1 completed$/);
  }
}

async function expectInstalls(project, source) {
  const [prefix, app] = [join(project.root, "prefix"), project.folder];
  project.write("package.json", '{ "type": "module" }');
  await npm(project.root, "install", "--global", "--prefix", prefix, source);
  await expectTemplatesRun(project, join(prefix, "bin/dora"), join(project.root, "elsewhere"));
  await npm(app, "install", source);
  await expectTemplatesRun(project, join(app, "node_modules/.bin/dora"), app);
}

const PYTHON_MAIN = `
import argparse, dora
@dora.argparse_main(parser=argparse.ArgumentParser())
def main():
    print(dora.get_xp().sig)
`;

const TYPED = `
import { asCompleted, createExecutor, defineProject, type Launcher, loadProject, runGrid, type Xp, xpPath } from "dora-xp";
import * as z from "zod";
const project = defineProject({
  config: z.object({ lr: z.number().default(0.1), out: z.string().default(xpPath("a")) }),
  main: "train.ts",
  tasks: { evaluate: { config: { model: "", beam: 4 }, main: "e.ts" }, free: { command: ["true"] } },
});
export function explorer(launcher: Launcher<typeof project>) {
  const model = launcher.tag({ a: 1 })({ lr: 1 });
  launcher.after(model).task("evaluate")({ model, beam: 2 });
  launcher.task("free")({ anything: 1 });
  launcher.plan({ chain: [{ params: { lr: 2 } }, { task: "evaluate", params: ([first]) => ({ model: \`\${first}\` }) }] });
  // @ts-expect-error
  launcher.task("evalute");
  // @ts-expect-error
  launcher.task("evaluate")({ lr: 1 });
  // @ts-expect-error
  launcher({ lr: "fast" });
}
export const beam = (xp: Xp<typeof project, "evaluate">): number => xp.cfg.beam;
export const lr = (xp: Xp<typeof project>): number => xp.cfg.lr;
await runGrid(await loadProject<typeof project>(), { name: "g", explorer }, { monitor: true });

const executor = await createExecutor({ folder: "logs" });
const add = executor.fn<(a: number, b: number) => Promise<number>>("m.ts", "add");
for await (const job of asCompleted(await add.map([[1, 2]]))) (await job.result()).toFixed();
const [sum, text] = await executor.batch([add.call(1, 2), executor.command(["date"]).call()]);
export const both: [number, string] = [await sum.result(), await text.result()];
// @ts-expect-error
add.submit("1", 2);
`;

describe.concurrent("an install outside the checkout", { timeout: 1_500_000 }, () => {
  test("from npm pack runs both templates, and has types for a strict project", async ({ project, skip }) => {
    const copy = await copyOfCheckout({ skip }, project);
    const tarball = (await npm(copy, "pack", "--silent")).stdout.trim().split("\n").at(-1);
    await expectInstalls(project, join(copy, tarball));

    fs.mkdirSync(project.path("node_modules/@types"), { recursive: true });
    for (const name of ["zod", "@types/node"])
      fs.symlinkSync(join(ROOT, "node_modules", name), project.path(`node_modules/${name}`));
    const compilerOptions = {
      strict: true,
      exactOptionalPropertyTypes: true,
      module: "nodenext",
      target: "es2023",
      noEmit: true,
      allowImportingTsExtensions: true,
    };
    project
      .write("typed.ts", TYPED)
      .write("tsconfig.json", JSON.stringify({ compilerOptions, include: ["typed.ts", "typescript"] }));
    const { stdout, exitCode } = await execa(join(ROOT, "node_modules/.bin/tsc"), {
      cwd: project.folder,
      reject: false,
    });
    expect([stdout, exitCode]).toEqual(["", 0]);

    // The package carries the Python client too.
    project.write("py/study/__init__.py").write("py/study/train.py", PYTHON_MAIN);
    const options = { cwd: project.path("py"), env: project.env, extendEnv: false };
    expect((await execa(project.path("node_modules/.bin/dora"), ["run"], options)).stdout).toMatch(/^[0-9a-f]{8}$/);

    // pip makes the whole tool of that folder, with nothing left to build.
    needs({ skip }, missingVenv);
    const venv = await Venv.create(join(project.root, "venv"), PYTHON);
    await venv.pip("install", "--no-deps", join(project.root, "prefix/lib/node_modules/dora-xp/python"));
    fs.rmSync(join(project.root, "prefix"), { recursive: true });
    const sig = "from study.train import main; print(main.get_xp([]).sig)";
    const printed = (await execa(venv.bin("dora"), ["run", "--clear"], options)).stdout;
    expect((await execa(venv.bin("python"), ["-c", sig], options)).stdout).toBe(printed);
  });

  test("from a git URL runs both templates", async ({ project, skip }) => {
    await expectInstalls(project, `git+file://${await copyOfCheckout({ skip }, project)}`);
  });
});
