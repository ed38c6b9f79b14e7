import fs from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { needs } from "../support/needs.js";
import { test as base, ROOT } from "../support/project.js";
import { missingPython, PYTHON, VENV } from "../support/python.js";

/** A test whose `project` has the virtual environment active, and a cache of its own. */
export const test = base.extend({
  project: async ({ project, skip }, use) => {
    needs({ skip }, missingPython);
    Object.assign(project.env, {
      VIRTUAL_ENV: VENV,
      XDG_CACHE_HOME: join(project.root, "cache"),
      OMP_NUM_THREADS: "1",
    });
    await use(project);
  },
});

export function writePackage(project, train, name = "proj") {
  return project.write(`${name}/__init__.py`).write(`${name}/train.py`, train);
}

export function writeGrid(project, name, body, folder = "proj") {
  const imports = 'import { float } from "dora-xp";';
  return project.write(`${folder}/grids/${name}.ts`, `${imports} export function explorer(launcher) {\n${body}\n}\n`);
}

export const edit = (project, file, before, after) => {
  if (!project.read(file).includes(before)) throw new Error(`${file} has no ${before}`);
  return project.write(file, project.read(file).replace(before, after));
};

/** Runs Python in the project, where `dora` is our client, or else with `peer` the installed dora-search. */
export function python(project, args, { peer = false, env = {}, ...options } = {}) {
  const path = peer ? {} : { PYTHONPATH: join(ROOT, "python") };
  return execa(PYTHON, args, {
    cwd: project.folder,
    extendEnv: false,
    ...("input" in options ? {} : { stdin: "ignore" }),
    env: { ...project.env, ...path, PYTHONDONTWRITEBYTECODE: "1", ...env },
    ...options,
  });
}

/** Runs the command of the installed dora-search. */
export const peerDora = (project, args, options = {}) =>
  python(project, ["-m", "dora", ...args.split(" ")], { peer: true, all: true, ...options });

/** What the code's last line of output says, as JSON. */
export async function evaluate(project, code, options = {}) {
  const { stdout } = await python(project, ["-c", `import json\n${code}`], options);
  return JSON.parse(stdout.split("\n").at(-1));
}

/** The signature and name that Python Dora gives each list of arguments. */
export function peerIdentities(project, argvs) {
  const code = `from proj.train import main
xps = [main.get_xp(argv) for argv in json.loads(${JSON.stringify(JSON.stringify(argvs))})]
print(json.dumps([{"sig": xp.sig, "name": main.get_name(xp)} for xp in xps]))`;
  return evaluate(project, code, { peer: true });
}

/** Makes the project's Python a script that notes each start. Returns a function that gives their process ids. */
export function countInterpreters(project) {
  const log = join(project.root, "interpreters");
  fs.writeFileSync(log, "");
  project.env.DORA_PYTHON = join(project.root, "counting-python");
  const script = `#!/bin/sh\necho $$ >>'${log}'\nexec '${PYTHON}' "$@"\n`;
  fs.writeFileSync(project.env.DORA_PYTHON, script, { mode: 0o755 });
  return () => fs.readFileSync(log, "utf8").split("\n").filter(Boolean).map(Number);
}

export const historyOf = async (project, sig) => (await project.json(`info -f ${sig} -m`)).history;

export const SIMPLE = `import argparse, json, os, time
from dora import argparse_main, get_xp
parser = argparse.ArgumentParser()
parser.add_argument("--lr", type=float, default=0.1)
parser.add_argument("--seed", type=int, default=0)
parser.add_argument("--wait", action="store_true")

@argparse_main(parser)
def main():
    xp = get_xp()
    xp.link.push_metrics({"lr": xp.cfg.lr})
    while xp.cfg.wait and not os.path.exists("go"):
        time.sleep(0.05)

if __name__ == "__main__":
    main()
`;
