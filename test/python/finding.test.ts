import fs from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { expect } from "vitest";
import { PYTHON, VENV } from "../support/python.js";
import { SIMPLE, test, writeGrid, writePackage } from "./support.js";

const storingIn = (dir) => SIMPLE.replace("@argparse_main(parser)", `@argparse_main(parser, dir="${dir}")`);

async function dirOf(project, args, options = {}) {
  const { stdout } = await project.ok([...args, "info", "--json"], options);
  return JSON.parse(stdout)
    .folder.replace(`${project.folder}/`, "")
    .replace(/\/xps\/\w{8}$/, "");
}

test.concurrent("the only package is found, and -P and -M name others", async ({ project }) => {
  writePackage(project, storingIn("one")).write("proj/other.py", storingIn("other"));
  project.write("scripts/train.py", "raise SystemExit('an unrelated script')").write("proj/grids/x", "");
  expect(await dirOf(project, [])).toBe("one");
  expect(await dirOf(project, [], { cwd: project.path("proj/grids") })).toBe("one");
  expect(await dirOf(project, ["-P", project.folder], { cwd: project.root })).toBe("one");
  expect(await dirOf(project, ["-P", "project/proj/"], { cwd: project.root })).toBe("one");
  expect(await dirOf(project, ["-M", "other"])).toBe("other");

  writePackage(project, storingIn("two"), "second").write("second/fit.py", storingIn("fit"));
  expect((await project.dora("info")).stderr).toContain("Several packages have a train.py: proj, second");
  expect(await dirOf(project, ["-P", "second"])).toBe("two");
  expect(await dirOf(project, [], { env: { DORA_PACKAGE: "second", DORA_MAIN_MODULE: "fit" } })).toBe("fit");
  expect((await project.dora("-P third info")).stderr).toContain('no Python package "third"');

  project.write("dora.config.ts", 'export default { python: "second.train", dir: "named" };');
  expect(await dirOf(project, [])).toBe("named");
  expect(await dirOf(project, ["-P", "second"])).toBe("named");
  expect(await dirOf(project, ["-P", "proj"])).toBe("one");
});

test.concurrent("a package in src, or one that only Python can find, has its grids beside it", async ({ project }) => {
  writeGrid(writePackage(project, SIMPLE, "src/proj"), "g", "launcher();", "src/proj");
  expect((await project.json("grid g --dry_run")).xps[0].folder).toBe(project.path("outputs/xps/97d170e1"));
  const env = { PYTHONPATH: project.path("src"), DORA_PACKAGE: "proj" };
  const { xps } = await project.json("grid g --dry_run", { cwd: project.root, env });
  expect(xps[0].folder).toBe(join(project.root, "outputs/xps/97d170e1"));
});

test.concurrent("the interpreter is DORA_PYTHON, the setting, or the active environment's", async ({ project }) => {
  const interpreter = async (env) => /(\S+) -m dora._job/.exec((await project.ok("info", { env })).stdout)[1];
  writePackage(project, SIMPLE);
  for (const name of ["conda", "env"]) {
    project.write(`${name}/bin/python`, `#!/bin/sh\nexec '${PYTHON}' "$@"\n`, { mode: 0o755 });
  }
  expect(await interpreter({ CONDA_PREFIX: project.path("conda") })).toBe(join(VENV, "bin/python"));
  expect(await interpreter({ VIRTUAL_ENV: "", CONDA_PREFIX: project.path("conda") })).toBe(
    project.path("conda/bin/python"),
  );
  project.write("dora.config.ts", 'export default { python: "proj.train", interpreter: "env" };');
  expect(await interpreter({})).toBe(project.path("env/bin/python"));
  expect(await interpreter({ DORA_PYTHON: "conda/bin/python" })).toBe(project.path("conda/bin/python"));
  const { stderr } = await project.dora("run", { env: { DORA_PYTHON: "nothing" } });
  expect(stderr).toBe('dora: There is no Python at "nothing". Check DORA_PYTHON.');
});

// The two ways in which pip makes an editable install: a path in a .pth file, and an import hook.
const HOOK = `import sys, importlib.util
class Finder:
    @staticmethod
    def find_spec(name, path=None, target=None):
        return importlib.util.spec_from_file_location(name, FILE) if name == "hooked" else None
sys.meta_path.append(Finder)
`;

const REPORTING = `import argparse, builtins, os, dora, helper, hooked
@dora.argparse_main(argparse.ArgumentParser(), git_save=True)
def main():
    files = [__file__, helper.__file__, hooked.__file__, os.getcwd()]
    place = [dora.to_absolute_path("data"), main.dora.dir, main.get_xp([]).folder]
    dora.get_xp().link.push_metrics({"files": files, "place": place, "site": builtins.SITE})
`;

test.concurrent("under git_save, editable installs import from the clone", async ({ project }) => {
  writePackage(project, REPORTING, "src/proj").write("libs/helper.py").write("vendor/renamed/__init__.py");
  project.write(".gitignore", ".venv\n");
  await execa(PYTHON, ["-m", "venv", "--without-pip", project.path(".venv")]);
  const packages = join(".venv/lib", fs.readdirSync(project.path(".venv/lib"))[0], "site-packages");
  project.write(`${packages}/editable.pth`, `${project.path("src")}\n${project.path("libs")}\nimport hook\n`);
  project.write(
    `${packages}/hook.py`,
    HOOK.replace("FILE", JSON.stringify(project.path("vendor/renamed/__init__.py"))),
  );
  project.write(".venv/site/sitecustomize.py", "import builtins\nbuiltins.SITE = 'ran'\n");
  Object.assign(project.env, { VIRTUAL_ENV: project.path(".venv"), PYTHONPATH: project.path(".venv/site") });
  const git = (...args) =>
    execa("git", ["-c", "user.name=t", "-c", "user.email=t@example.com", ...args], { cwd: project.folder });
  for (const args of [["init"], ["add", "."], ["commit", "-m", "Start"]]) await git(...args);

  const { sig } = await project.json("launch --no_tail");
  const { metrics, folder } = await project.reaches(sig, "completed");
  const clone = fs.realpathSync(join(folder, "code"));
  expect(metrics).toEqual({
    files: ["src/proj/train.py", "libs/helper.py", "vendor/renamed/__init__.py", "."].map((file) => join(clone, file)),
    place: [project.path("data"), project.path("outputs"), folder],
    site: "ran",
  });
});

test.concurrent("what has no effect is reported, until the project file has its counterpart", async ({ project }) => {
  const subclass = `from dora.conf import DoraConfig
from dora.main import ArgparseMain

class Main(ArgparseMain):
    def get_name_parts(self, xp): ...

@lambda main: Main(main, DoraConfig(post_git_save_commands=["make"]), parser)`;
  writePackage(project, SIMPLE.replace("@argparse_main(parser)", subclass));
  const advice = async () => (await project.ok("launch --dry_run")).stderr.match(/(?<=Set `)[\w.]+/g);
  expect(await advice()).toEqual(["namePart", "slurm.setup"]);
  project.write("dora.config.ts", 'export default { python: "proj.train", namePart: (key) => key };');
  expect(await advice()).toEqual(["slurm.setup"]);
  expect((await project.ok("-v info")).stderr).toContain(`Project: ${project.path("dora.config.ts")}`);
});
