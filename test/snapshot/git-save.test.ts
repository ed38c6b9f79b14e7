import fs from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { commit, git } from "../support/git.js";
import { test, until } from "../support/project.js";

/** Reports the version of its code and where it ran. */
const main = (version, imports = "") => `${imports}
import fs from "node:fs";
import { toAbsolutePath } from "dora-xp";
export default async function main(xp) {
  fs.appendFileSync(toAbsolutePath("starts.jsonl"), "{}\\n");
  while (xp.cfg.wait && !fs.existsSync(toAbsolutePath("go"))) await new Promise((resolve) => setTimeout(resolve, 50));
  xp.link.pushMetrics({ version: ${version}, cwd: process.cwd(), data: toAbsolutePath("data") });
  if (xp.cfg.fail) process.exit(1);
}`;

const saved = (project, settings = "", code = main(1)) =>
  project
    .write("train.ts", code)
    .write(".gitignore", "go\nstarts.jsonl\nnode_modules/\n")
    .define(`gitSave: true, ${settings}`);

/** Each job adds one to a tracked file, and reports what that held before and after. */
const REWRITING = `
before=$(cat value)
echo $((before + 1)) >value
echo {} >>"$DORA_PROJECT_FOLDER/starts.jsonl"
case "$*" in *wait=[tT]rue*) until [ -e "$DORA_PROJECT_FOLDER/go" ]; do sleep 0.1; done ;; esac
echo "{\\"before\\": $before, \\"after\\": $(cat "$PWD/value")}" >>"$DORA_HISTORY"`;

const rewriting = (project, settings = "") =>
  saved(project, `main: undefined, command: ["sh", "job.sh"], ${settings}`)
    .write("job.sh", REWRITING)
    .write("value", "1\n");

describe.concurrent("git_save", () => {
  test("edits reach neither a pending nor a requeued job, and a retry takes the new commit", async ({ project }) => {
    saved(project, "local: { jobs: 1 }").grid("g", "launcher({ wait: true }); launcher({ fail: 1 });");
    const first = await commit(project.folder);
    const { xps } = await project.json("grid g");
    await project.hasStarted(1);
    expect(await git(project.folder, "status", "--porcelain")).toBe("");
    project.write("train.ts", main(2));
    const second = await commit(project.folder);
    await project.ok(`info -f ${xps[0].sig} --interrupt preempt`);
    await project.hasStarted(2);
    project.write("go");
    await project.dora("grid g");
    const versions = async () => (await project.json("grid g")).xps.map((xp) => [xp.metrics.version, xp.commit]);
    expect(await versions()).toEqual([
      [1, first],
      [1, first],
    ]);
    const clones = () => xps.map((xp) => fs.realpathSync(join(xp.folder, "code")));
    expect(clones()[0]).toBe(clones()[1]);
    expect((await project.json(`info -f ${xps[0].sig}`)).metrics).toMatchObject({
      cwd: clones()[0],
      data: project.path("data"),
    });

    expect((await project.dora("grid g --retry")).stdout).toContain("This grid mixes 2 commits");
    expect(await versions()).toEqual([
      [1, first],
      [2, second],
    ]);
    expect((await project.ok(`info -f ${xps[1].sig}`)).stdout).toContain(second);
  });

  test("a dirty tree is refused with its files, except for the grids", async ({ project }) => {
    await commit(saved(project).folder);
    project.grid("g", "launcher();").write("train.ts", main(2)).write("new file.txt");
    const { stderr, exitCode } = await project.dora("grid g");
    expect([exitCode, stderr]).toEqual([
      1,
      expect.stringContaining("not committed:\n  train.ts\n  new file.txt\nCommit"),
    ]);
    expect(stderr).toContain('gitSave: "snapshot"');
    expect(await project.states("g")).toEqual(["new"]);
    expect((await project.dora("doctor")).stdout).toMatch(/FAIL +Git .*train\.ts/);
    expect((await project.dora("run --git_save seed=1")).exitCode).toBe(1);
    await project.ok("run seed=1");
    await project.ok("launch seed=2 --no_git_save");
    expect(await project.json("info seed=2")).toMatchObject({
      commit: null,
      metrics: { version: 2, cwd: project.folder },
    });

    await git(project.folder, "checkout", "train.ts");
    fs.rmSync(project.path("new file.txt"));
    await project.ok("grid g");
    await project.ok("run --git_save seed=3");
    expect((await project.json("info seed=3")).metrics.cwd).toContain("/clones/");
  });

  test("works in a subfolder of a worktree, with a submodule, packages and dir outside", async ({ project }) => {
    const [library, repository, worktree] = ["library", "repository", "worktree"].map((name) =>
      join(project.root, name),
    );
    project.folder = library;
    await commit(project.write("index.js", "export default 40;").folder);
    project.folder = join(repository, "sub");
    saved(
      project,
      'dir: "../../elsewhere"',
      main("a + b", 'import a from "../library/index.js"; import b from "installed";'),
    );
    project.write("../.gitignore", "node_modules/\n");
    await commit(repository);
    await git(repository, "submodule", "add", "-q", library, "library");
    await commit(repository);
    await git(repository, "worktree", "add", "-q", worktree);
    await git(worktree, "submodule", "update", "-q", "--init");
    project.folder = join(worktree, "sub");
    project.write("../node_modules/installed/index.js", "module.exports = 2;");

    await Promise.all([1, 2, 3].map((seed) => project.ok(seed < 3 ? `run --git_save seed=${seed}` : "launch seed=3")));
    const { metrics } = await project.json("info seed=3");
    expect(metrics).toMatchObject({ version: 42, cwd: expect.stringMatching(/elsewhere\/.*\/sub$/) });
    expect(fs.readdirSync(join(project.root, "elsewhere/.dora/clones"))).toHaveLength(1);
  });

  test("a new job gets the true files, and a running one keeps those that it changed", async ({ project }) => {
    await commit(rewriting(project).folder);
    const first = await project.json("launch seed=1 wait=true");
    await until(() => fs.existsSync(project.path("starts.jsonl")));
    await project.ok("launch seed=2");
    expect((await project.json("info seed=2")).metrics).toMatchObject({ before: 1 });
    await project.write("go").reaches(first.sig, "completed");
    expect((await project.json("info seed=1 wait=true")).metrics).toMatchObject({ before: 1, after: 2 });
    expect(fs.readdirSync(project.path("outputs/.dora/clones"))).toHaveLength(1);
  });

  test.for(["kept", "missing", "damaged"])(
    "an emptied script does not pass, with originals %s",
    async (how, { project }) => {
      const clone = project.path(`outputs/.dora/clones/${await commit(rewriting(project).folder)}`);
      await project.ok("launch seed=1");
      fs.writeFileSync(join(clone, "tree/job.sh"), "");
      const originals = join(clone, "originals");
      if (how === "missing") fs.rmSync(originals, { recursive: true, force: true });
      if (how === "damaged")
        for (const name of fs.readdirSync(originals)) if (name !== "list.json") fs.truncateSync(join(originals, name));
      await project.ok("launch seed=2");
      expect((await project.json("info seed=2")).metrics).toMatchObject({ before: 1 });
    },
  );

  test("a job that was queued before a tracked file was changed gets the true one", async ({ project }) => {
    rewriting(project, "local: { jobs: 1 }").grid("g", "for (const seed of [1, 2, 3]) launcher({ seed });");
    await commit(project.folder);
    await project.ok("grid g");
    const { xps } = await project.json("grid g");
    expect(xps.map(({ metrics }) => metrics.before)).toEqual([1, 1, 1]);
    expect(new Set(xps.map(({ folder }) => fs.realpathSync(join(folder, "code")))).size).toBe(3);
  });

  test("a renamed project still finds its packages", async ({ project }) => {
    saved(project, "", main("b", 'import b from "installed";'));
    await commit(project.write("node_modules/installed/index.js", "module.exports = 2;").folder);
    await project.ok("launch seed=1");
    await until(() => project.processes().length === 0);
    fs.renameSync(project.folder, join(project.root, "renamed"));
    project.folder = join(project.root, "renamed");
    await project.ok("launch seed=2");
    const { metrics } = await project.json("info seed=2");
    expect(metrics.version).toBe(2);
    expect(fs.realpathSync(join(metrics.cwd, "node_modules"))).toBe(project.path("node_modules"));
  });

  test("a project outside git is told what to do", async ({ project }) => {
    expect((await saved(project).dora("launch")).stderr).toMatch(/needs a git repository[\s\S]*--no_git_save/);
  });
});
