import fs from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { afterAll, beforeAll, describe, expect } from "vitest";
import { commit, git } from "../support/git.js";
import { needs } from "../support/needs.js";
import { DORA, test, until } from "../support/project.js";
import { missingSlurm, slurm } from "../support/slurm.js";
import { missingProgram, missingSshd, Sshd } from "../support/sshd.js";

let sshd: Sshd | undefined;
beforeAll(async () => {
  if (!missingSshd) sshd = await Sshd.start();
});
afterAll(() => sshd?.stop());

/** Reports the number in the file `value`, and leaves a checkpoint. */
const JOB = `echo started; echo weights >"$DORA_XP_FOLDER/checkpoint.pt"
case "$*" in *wait=[tT]rue*) until [ -e "$DORA_PROJECT_FOLDER/go" ]; do sleep 0.1; done ;; esac
echo "{\\"value\\": $(cat value)}" >>"$DORA_HISTORY"`;

/** A committed project whose every command goes to its remote. */
async function withRemote({ project, skip }, { env = {}, setup = [] } = {}) {
  needs({ skip }, missingSshd);
  const account = await sshd.serve(project, env);
  const folder = join(account.home, "my $study");
  const define = (changes = {}) => {
    const remotes = JSON.stringify({ cluster: { host: "cluster", folder: "~/my $study", setup, ...changes } });
    const config = 'config: { seed: 0, wait: false, note: "" }, exclude: []';
    project.define(`${config}, main: undefined, command: ["sh", "job.sh"], remotes: ${remotes}`);
  };
  define();
  const head = await commit(project.write("job.sh", JOB).write("value", "1\n").folder);
  project.env.DORA_REMOTE = "cluster";
  return { ...account, define, head, there: (name = "") => join(folder, name) };
}

function started(project, args) {
  const child = project.dora(args);
  let text = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (text += chunk));
  return { child, prints: (pattern) => until(() => pattern.exec(text)) };
}

describe.concurrent("a remote", () => {
  test("sends every point of the metrics that a program wrote in its own files", async ({ project, skip }) => {
    await withRemote({ project, skip }, { env: { DORA_SCHEDULER: "local" } });
    const rows = String.raw`epoch,step,loss\n0,5,1\n0,10,3\n1,20,2\n`;
    await project
      .write("job.sh", `printf '${rows}' >"$DORA_XP_FOLDER/metrics.csv"`)
      .grid("g", "launcher();")
      .ok("grid g");
    const { dir } = await project.json("fetch --grid g");
    expect(await project.json(["query", "--dir", dir, "-c", "min(loss),at_step(loss, 12),curve(loss)"])).toEqual([
      { "min(loss)": 1, "at_step(loss, 12)": 3, "curve(loss)": [3, 2] },
    ]);
  });

  test("runs uncommitted code on Slurm through a lost connection, and its XPs are fetched", async ({
    project,
    skip,
  }) => {
    needs({ skip }, missingSlurm);
    const env = { DORA_SCHEDULER: "slurm", SLURM_CONF: slurm.conf };
    const { there, head, visits, logins, drop } = await withRemote({ project, skip }, { env });
    slurm.serve(project).env.DORA_SCHEDULER = "local";
    project.grid("g", "launcher({ wait: true });").write("value", "2\n").write(".env", "TOKEN=1");
    const watching = started(project, "grid g");
    await watching.prints(/\.env \(may hold secrets[\s\S]*(pending|running)/);
    expect(fs.existsSync(there(".env"))).toBe(false);
    await drop();
    expect(await watching.child).toMatchObject({ exitCode: 1, stderr: expect.stringContaining("connection was lost") });

    project.write("value", "3\n");
    const again = await project.ok("grid g --json");
    expect(again.stderr).toContain("Sent 1 file ");
    const { xps, submitted } = JSON.parse(again.stdout);
    expect([submitted, xps]).toMatchObject([[], [{ scheduler: "slurm", commit: head, snapshot: expect.any(String) }]]);
    const [{ sig }] = xps;

    const { dir } = await project.json("fetch --grid g");
    const fetched = async () => {
      const columns = "info.state,info.scheduler,value";
      return (await project.ok(["query", "--dir", dir, "-g", "g", "-c", columns, "--format", "csv"])).stdout;
    };
    const asLocal = join(project.root, "copy");
    fs.cpSync(dir, join(asLocal, "outputs"), { recursive: true });
    fs.copyFileSync(project.path("dora.config.ts"), join(asLocal, "dora.config.ts"));
    const cancel = await project.dora(`info -f ${sig} -C`, { cwd: asLocal, env: { DORA_REMOTE: "" } });
    expect(cancel.stderr + cancel.stdout).toContain("fetched copy");

    fs.writeFileSync(there("go"), "");
    const before = visits();
    expect((await project.ok("grid g")).stdout).toContain("completed");
    expect([visits() - before, logins()]).toEqual([1, 2]);
    await project.ok(`fetch ${sig.slice(0, 6)}`);
    expect(await fetched()).toContain("completed,slurm@cluster,2");
    const inCopy = (name) => join(dir, "xps", sig, name);
    expect(project.read(inCopy(".dora/attempts/1.rank0.log"))).toContain("started");
    expect(fs.existsSync(inCopy("checkpoint.pt"))).toBe(false);
    await project.ok(`fetch ${sig} --all`);
    expect(project.read(inCopy("checkpoint.pt"))).toBe("weights\n");
    expect([fs.existsSync(project.path("outputs")), await git(project.folder, "status", "--short", dir)]).toEqual([
      false,
      "",
    ]);
    expect((await project.dora(`fetch ${sig} --dir grids`)).stderr).toContain("holds files that were not fetched");

    for (const args of ["ui", `ui --dir ${dir}`]) {
      const ui = started(project, args);
      const [address] = await ui.prints(/http:\S+(?=\n)/);
      expect([(await fetch(address)).status, (await fetch(address.split("?")[0])).status]).toEqual([200, 403]);
      ui.child.kill("SIGINT");
      expect((await ui.child).exitCode).toBe(0);
      await expect(fetch(address)).rejects.toThrow();
    }
    const { findings } = await project.json("doctor");
    expect(findings.map(({ topic }) => topic)).toEqual(expect.arrayContaining(["ssh", "Node", "Git", "Scheduler"]));
  });

  test("gets its arguments as text and gives clean JSON, whatever the login shell says", async ({ project, skip }) => {
    const { home, useShell } = await withRemote(
      { project, skip },
      { setup: ["echo 'loading!'", "export MARK=$LOGIN"] },
    );
    fs.mkdirSync(join(home, ".config/fish"), { recursive: true });
    for (const file of [".bashrc", ".zshenv", ".tcshrc", ".config/fish/config.fish"])
      fs.writeFileSync(join(home, file), "printf 'Welcome {'\n");
    fs.writeFileSync(join(home, ".profile"), "echo Hello; LOGIN=7\n");
    project.write("job.sh", `echo "mark $MARK"; printf 'step,loss\\n1,0.5\\n' >"$DORA_XP_FOLDER/metrics.csv"; exit 3`);
    const argument = `note="a  b 'c' $(touch x) \`touch x\` \\\\ !! %s é\n*"`;
    const { argv } = await project.json(["info", argument], { env: { DORA_REMOTE: "" } });
    for (const shell of ["bash", "zsh", "tcsh", "fish"]) {
      needs({ skip }, missingProgram(shell));
      useShell(shell);
      expect((await project.json(["info", argument])).argv, shell).toEqual(argv);
    }
    expect(await project.dora("run")).toMatchObject({ exitCode: 3, stdout: "mark 7" });
    const { sig } = await project.json("info -P project", { cwd: project.root });
    fs.appendFileSync(project.path("dora.config.ts"), 'console.log("noise");');
    expect((await project.ok(`fetch ${sig} --dir ../got`)).stdout).toBe(join(project.root, "got"));
    expect((await project.ok("query --dir ../got -c info.state,loss --format csv")).stdout).toContain("failed,0.5");
    expect((await project.dora("info --nonsense")).exitCode).toBe(2);
    expect((await project.ok("gc --by_hand --delete", { input: "y\n" })).stderr).toContain("Deleted 1 XP");
  });

  test("loses nothing that a sync did not write", async ({ project, skip }) => {
    const { there } = await withRemote({ project, skip });
    const refusal = async () => (await project.dora("grid")).stderr;
    fs.mkdirSync(there());
    fs.writeFileSync(there("value"), "mine");
    expect(await refusal()).toContain("files that Dora did not put there");
    expect(fs.readdirSync(there())).toEqual(["value"]);
    fs.rmSync(there("value"));
    await project.write("a/b", "1").write("c", "1").ok("run");

    fs.writeFileSync(there("value"), "mine");
    expect(await refusal()).toMatch(/by hand in .*\n {2}value\n/);
    fs.writeFileSync(there("notes"), "mine");
    for (const name of ["a", "c"]) fs.rmSync(project.path(name), { recursive: true });
    project.write("notes", "2").write("a", "2").write("c/d", "2");
    expect(await refusal()).toContain("  notes\n  value\n");
    expect(["value", "notes", "a/b"].map((name) => project.read(there(name)))).toEqual(["mine", "mine", "1"]);

    project.write("value", "mine");
    fs.rmSync(there("notes"));
    expect(await project.json("info")).toMatchObject({ state: "completed", metrics: { value: 1 } });
    expect(["notes", "a", "c/d"].map((name) => project.read(there(name)))).toEqual(["2", "2", "2"]);
  });

  test("gives a terminal to a terminal, passes on Ctrl-C, and cancels nothing when the line drops", async ({
    project,
    skip,
  }) => {
    needs({ skip }, missingProgram("tmux"));
    const { drop, useShell } = await withRemote({ project, skip });
    useShell("tcsh");
    project.grid("g", "launcher({ wait: true });");
    const options = { cwd: project.folder, env: project.env, extendEnv: false };
    const tmux = async (...words) =>
      (await execa("tmux", ["-S", `${project.root}/tmux`, "-f", "/dev/null", ...words], options)).stdout;
    const script = '"$@" grid g; echo "grid: $?"; "$@" launch -a seed=1 wait=true; echo "launch: $?"; exec cat';
    await tmux("new-session", "-d", "-x", "100", "-y", "50", "sh", "-c", script, "sh", process.execPath, DORA);
    project.beforeRemoval.push(() => tmux("kill-server"));
    const shows = (pattern) => until(async () => pattern.test(await tmux("capture-pane", "-p", "-e", "-S", "-")));
    // Only a table on a terminal has colours.
    await shows(/\[\d+mrunning/);
    await tmux("send-keys", "C-c");
    await shows(/The jobs keep running[\s\S]*grid: 130[\s\S]*started/);
    await drop();
    await shows(/launch: 1/);
    const piped = started(project, "grid g");
    await piped.prints(/running/);
    piped.child.kill("SIGINT");
    expect((await piped.child).exitCode).toBe(130);
    expect((await project.json("info seed=1 wait=true")).state).toBe("running");
  });

  test("that cannot be used says why", async ({ project, skip }) => {
    const { define, logins } = await withRemote({ project, skip });
    expect(await project.dora("--remote clutser grid")).toMatchObject({
      exitCode: 2,
      stderr: expect.stringContaining("cluster"),
    });
    define({ host: "-V" });
    expect((await project.dora("grid")).stderr).toContain('"remotes.cluster.host" must be a host');
    define({ setup: ["echo no such module; false"] });
    const known = join(project.root, "known_hosts");
    fs.renameSync(known, `${known}.away`);
    expect(await project.dora("doctor")).toMatchObject({
      exitCode: 1,
      stdout: expect.stringMatching(/^FAIL +ssh/),
      stderr: expect.stringContaining("Host key verification failed"),
    });
    expect(logins()).toBe(0);
    fs.renameSync(`${known}.away`, known);
    expect((await project.dora("grid")).stderr).toMatch(/this failed: echo .*\nno such module/);
    define({ setup: ["PATH=/nowhere"] });
    expect((await project.dora("doctor")).stdout).toMatch(/ok +ssh.*\nFAIL +Node/);
  });

  test("is found in a Hydra config with no Python here", async ({ project, skip }) => {
    await withRemote({ project, skip });
    fs.rmSync(project.path("dora.config.ts"));
    project.write("myproj/__init__.py").write("myproj/train.py", "import dora");
    project.write(
      "myproj/conf/config.yaml",
      "dora:\n  remotes:\n    cluster: {host: cluster, folder: study, setup: [PATH=/nowhere]}\n",
    );
    const { stderr } = await project.dora("grid", { env: { DORA_PYTHON: "/nowhere" } });
    expect(stderr).toContain("Node was not found on cluster");
  });
});

test("a Python grid searches over a plain script, in packs that stop early, on a remote's Slurm", async ({
  project,
  skip,
}) => {
  needs({ skip }, missingSshd || missingSlurm);
  await sshd.serve(project, { DORA_SCHEDULER: "slurm", SLURM_CONF: slurm.conf });
  slurm.serve(project).env.DORA_SCHEDULER = "local";
  project.write(
    "train.py",
    `import argparse, time
parser = argparse.ArgumentParser()
parser.add_argument("--lr", type=float, default=0.1)
parser.add_argument("--seed", type=int, default=0)
args = parser.parse_args()
for epoch in range(1, 7):
    print(f"loss={args.lr + 1 / epoch}")
    time.sleep(0.1 if args.lr == 0.2 else 1)
`,
  );
  project.write(
    "dora.config.js",
    `export default { script: "train.py", metrics: { log: /loss=(?<loss>\\S+)/ }, remotes: { cluster: { host: "cluster", folder: "~/study" } } };`,
  );
  project.write(
    "grids/g.py",
    `def explorer(launcher):
    rivals = launcher.slurm(pack=2).stop_early(minimize="loss", factor=2)
    search = rivals.search({"lr": {"choice": [0.2, 0.4, 0.6, 0.8]}}, minimize="loss", trials=4, parallel=2)
    for winner in search.best(1):
        winner(seed=1)`,
  );
  await commit(project.folder);
  project.env.DORA_REMOTE = "cluster";
  await project.ok("grid g");
  const { xps, searches } = await project.json("grid g");
  expect(xps.at(-1)).toMatchObject({
    argv: ["--lr=0.2", "--seed=1"],
    state: "completed",
    epochs: 6,
    scheduler: "slurm",
  });
  expect(xps.filter(({ reason }) => reason?.startsWith("stopped early")).length).toBeGreaterThan(0);
  expect([searches[0].state, new Set(xps.map(({ jobId }) => jobId)).size]).toEqual(["over", 3]);
  const { dir } = await project.json("fetch --grid g");
  expect(fs.readdirSync(`${dir}/.dora/searches/g`)).toEqual(["search.json"]);
});
