import fs from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { commit, git } from "../support/git.js";
import { ROOT, test, until } from "../support/project.js";

/** Reports the number in the file `value`. */
const JOB = `case "$*" in *wait=[tT]rue*) until [ -e "$DORA_PROJECT_FOLDER/go" ]; do sleep 0.1; done ;; esac
echo "{\\"value\\": $(cat value)}" >>"$DORA_HISTORY"`;

const prepared = (project, settings = "") =>
  project
    .define(`gitSave: "snapshot", main: undefined, command: ["sh", "job.sh"], ${settings}`)
    .write("job.sh", JOB)
    .write("value", "1\n")
    .write(".gitignore", "go\nignored\n");

const clones = (project) => fs.readdirSync(project.path("outputs/.dora/clones"));
const inCode = (xp, name) => join(xp.folder, "code", name);
const textIn = (xp, name) => (fs.existsSync(inCode(xp, name)) ? fs.readFileSync(inCode(xp, name), "utf8") : undefined);

describe.concurrent("snapshots", () => {
  test("a queued job runs the tree as it was submitted, and the repository is untouched", async ({ project }) => {
    const library = join(project.root, "library");
    fs.mkdirSync(library);
    fs.writeFileSync(join(library, "inner"), "committed");
    await commit(library);
    prepared(project, "local: { jobs: 1 }").grid("g", "launcher({ wait: true }); launcher({ seed: 1 });");
    for (const name of ["staged", "deleted", "assumed", "folder/file", "tracked.env"]) project.write(name, "committed");
    await commit(project.folder);
    await git(project.folder, "submodule", "add", "-q", library, "library");
    const head = await commit(project.folder);
    await git(project.write("staged", "edited").folder, "add", "staged");
    await git(project.folder, "update-index", "--assume-unchanged", "assumed");
    for (const name of ["deleted", "folder"]) fs.rmSync(project.path(name), { recursive: true });
    fs.symlinkSync("library", project.path("folder"));
    const taken = ["assumed", "new $file", "library/inner", "library/file", ".env.example"];
    const left = ["ignored", ".env", "tracked.env", "library/.env.local", "venv/pyvenv.cfg", "__pycache__/a.pyc"];
    for (const name of [...taken, ...left]) project.write(name, "edited");
    project.write("value", "2\n").write("stray.pt", Buffer.alloc(10_000_001));
    const repository = () => [
      fs.readFileSync(project.path(".git/index"), "hex"),
      fs.readdirSync(project.path(".git"), { recursive: true }).sort(),
    ];
    const before = repository();

    const { stdout, stderr } = await project.ok("grid g --json", {
      env: { GIT_INDEX_FILE: project.path(".git/index") },
    });
    expect(repository()).toEqual(before);
    for (const text of ["  .env (may hold", "library/.env.local", "stray.pt (new, and over 10 MB)", "venv/ (a virtual"])
      expect(stderr).toContain(text);
    const [, queued] = JSON.parse(stdout).xps;
    expect(await git(inCode(queued, ""), "rev-parse", "HEAD")).toBe(head);
    await git(project.folder, "reset", "-q", "--hard", "HEAD^");
    await git(project.folder, "reflog", "expire", "--expire=now", "--all");
    await git(project.folder, "gc", "-q", "--prune=now");
    project.write("go");
    expect(await project.reaches(queued.sig, "completed")).toMatchObject({ commit: head, metrics: { value: 2 } });
    for (const name of [...taken, "staged"]) expect(textIn(queued, name), name).toBe("edited");
    for (const name of [...left, "deleted", "stray.pt"]) expect(textIn(queued, name), name).toBeUndefined();
    expect(fs.readlinkSync(inCode(queued, "folder"))).toBe("library");
    expect((await project.ok(`info -f ${queued.sig}`)).stdout).toContain(`${head}, with uncommitted changes`);
  });

  test("are shared, compared and freed", async ({ project }) => {
    const head = await commit(prepared(project).folder);
    const launch = (seed) => project.json(`launch seed=${seed}`);
    const clean = await launch(1);
    expect([clean.commit, clean.snapshot, clones(project)]).toEqual([head, null, [head]]);
    project.write("value", "2\n").write("added", "\tnew\n");
    const edited = await launch(2);
    project.grid("g", "launcher({ seed: 1 });");
    const again = await launch(3);
    expect([again.snapshot, clones(project).length]).toEqual([edited.snapshot, 2]);

    const { stdout } = await project.ok(`diff ${clean.sig} ${edited.sig} --code`);
    expect(stdout).toContain("--- a/value\n+++ b/value\n@@ -1 +1 @@\n-1\n+2");
    expect(stdout).toContain("diff --git a/added b/added\n");
    expect(stdout).toContain("+++ b/added\n@@ -0,0 +1 @@\n+\tnew");
    expect((await project.json(`diff ${edited.sig} ${again.sig} --code`)).diffs).toMatchObject([{ patch: "" }]);

    await until(() => project.processes().length === 0);
    await project.ok(`gc ${edited.sig} --delete --yes`);
    expect(clones(project)).toHaveLength(2);
    await project.ok(`gc ${again.sig} --delete --yes`);
    expect(clones(project)).toEqual([head]);
  });

  test("are what the templates use in a repository", async ({ project }) => {
    const settingsOf = async (template, folder) => {
      const files = (await project.ok(`init ${template} -P ${folder}`)).stdout.split("\n");
      return files.flatMap((file) => project.read(file).match(/git_?save[:= ]+"?snapshot/gi) ?? []);
    };
    expect(await settingsOf("command", "outside")).toEqual([]);
    await git(project.folder, "init", "-q");
    for (const template of fs.readdirSync(join(ROOT, "templates")))
      expect(await settingsOf(template, `new/${template}`), template).toHaveLength(1);
    expect((await project.ok("doctor -P new/commander")).stdout).toMatch(/ok +Git +no commit yet.*from a snapshot/);
  });

  test("need a repository, but no commit", async ({ project }) => {
    expect((await prepared(project).dora("launch")).stderr).toContain("git init");
    await git(project.folder, "init", "-q");
    await project.ok("run --git_save");
    const xp = await project.json("info");
    expect(xp).toMatchObject({ commit: null, snapshot: expect.any(String), metrics: { value: 1 } });
    await project.ok("run seed=1");
    const plain = await project.json("info seed=1");
    expect((await project.dora(`diff ${xp.sig} ${plain.sig} --code`)).stderr).toContain("its code was not kept");
  });
});
