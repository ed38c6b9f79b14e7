// What holds between two XPs of a slot, and what becomes of a pack's programs when its job is killed.
import { describe, expect } from "vitest";
import { readText } from "../../src/base/files.js";
import { isAlive, test, until } from "../support/project.js";
import { test as onSlurm, slurm } from "../support/slurm.js";
import { rowsOf, scripted } from "./scripted.js";
import { linesOf, slurmTest } from "./support.js";

const packOf = (size, parallel, run) =>
  `for (let n = 0; n < ${size}; n++) launcher.slurm({ pack: { size: ${size}, parallel: ${parallel} } })({ n, run: ${JSON.stringify(run)} });`;

/** Has the job's runner load `code` first. */
function inRunner(project, code) {
  const head = 'const fs = require("node:fs"), { ChildProcess } = require("node:child_process");';
  project.write("hook.cjs", `${head}\nif (process.argv[1].endsWith("runner.js")) { ${code} }`);
  project.env.NODE_OPTIONS = `--require ${project.path("hook.cjs")}`;
}

const guardsOf = (runner) =>
  readText(`/proc/${runner}/task/${runner}/children`)
    .match(/\d+/g)
    .map(Number)
    .filter((pid) => readText(`/proc/${pid}/cmdline`)?.includes("dora-guard"));

const PLACES = [
  ["locally", test],
  ["on Slurm", onSlurm],
];

describe.concurrent.for(PLACES)("%s, in a pack", ([, test]) => {
  test("an XP reads completed before the next one has its slot", async ({ project }) => {
    const run = `echo "$n $(cat outputs/xps/*/.dora/attempts/1.report.json | grep -c '"completed"')" >>seen`;
    await scripted(project, packOf(10, 1, run)).ok("grid g");
    expect(linesOf(project, "seen")).toEqual(Array.from({ length: 10 }, (_, n) => `${n} ${n}`));
  });

  test("`kill 0` reaches no other XP", async ({ project }) => {
    const run = "if [ $n = 1 ]; then hold 0; trap '' TERM; kill 0; touch go1; else touch go0; hold 1; fi";
    await scripted(project, packOf(2, 2, run)).dora("grid g");
    expect((await rowsOf(project)).map(({ state }) => state)).toEqual(["completed", "completed"]);
  });
});

test("on a disk that syncs slowly, a pack holds few files open, and syncs every report", async ({ project }) => {
  inRunner(
    project,
    `const late = (fd, sync) => {
      fs.appendFileSync("${project.path("syncs")}", fs.readlinkSync("/proc/self/fd/" + fd) + "\\n");
      setTimeout(sync, 100);
    };
    const { fsync, promises: { open } } = fs;
    fs.fsync = (fd, done) => late(fd, () => fsync(fd, done));
    fs.promises.open = async (...args) => {
      const handle = await open(...args);
      return Object.assign(handle, { sync: () => new Promise((resolve) => late(handle.fd, resolve)) });
    };`,
  );
  await scripted(project, packOf(40, 1, "ls -l /proc/$PPID/fd | grep -c /xps/ >>open")).ok("grid g");
  await until(() => project.processes().length === 0);
  // The program's own log, and one report with its folder.
  expect(Math.max(...linesOf(project, "open").map(Number))).toBeLessThanOrEqual(3);
  const synced = linesOf(project, "syncs");
  expect([/report\.json/, /attempts$/].map((name) => synced.filter((path) => name.test(path)).length)).toEqual([
    40, 40,
  ]);
});

describe.concurrent("a signal just after a brief program has exited with 0", () => {
  test.for([
    ["keeps it from reading completed, if every process of the job got it", true, "failed"],
    ["undoes no report, if only the runner got it", false, "completed"],
  ])("%s", async ([, toAll, state], { project }) => {
    // The signal comes as the last report is written. One to all must also come within the runner's wait.
    inRunner(
      project,
      `const { spawn } = ChildProcess.prototype, targets = [process.pid];
      const signal = () => targets.splice(0).forEach((pid) => process.kill(pid));
      if (${toAll}) ChildProcess.prototype.spawn = function (options) {
        const result = spawn.call(this, options);
        if (options.args.includes("dora-guard")) targets.length > 0 && targets.unshift(this.pid);
        else this.on("exit", () => setTimeout(signal, 15));
        return result;
      };
      for (const [owner, name] of [[fs, "renameSync"], [fs.promises, "rename"]]) {
        const rename = owner[name];
        owner[name] = (from, to) => (to.endsWith("report.json") && signal(), rename(from, to));
      }`,
    );
    await scripted(project, packOf(1, 1, "trap 'exit 0' TERM; kill $$; exit 1")).json("grid g");
    await until(() => project.processes().length === 0);
    expect((await rowsOf(project))[0].state).toBe(state);
  });
});

/** Starts two XPs that ignore signals. Each has a helper with no variables, and one in another session. */
async function stubbornPack(project) {
  const run = `trap '' TERM USR2; env -i sleep 300 & a=$!; setsid sleep 300 & echo "$PPID $$ $a $!" >>pids; hold`;
  const { xps } = await scripted(project, packOf(3, 2, run)).json("grid g");
  await until(() => linesOf(project, "pids").length === 2);
  const rows = linesOf(project, "pids").map((line) => line.split(" ").map(Number));
  const programs = rows.flatMap((row) => row.slice(1));
  return {
    jobId: xps[0].jobId,
    runner: rows[0][0],
    gone: () => until(() => !programs.some(isAlive), { timeout: 40_000 }),
  };
}

describe.concurrent.for([
  ...PLACES,
  ["with proctrack/pgid", slurmTest("pgid", 17970)],
  ["with proctrack/linuxproc", slurmTest("linuxproc", 17980)],
])("%s, no program of a pack runs on", ([place, test]) => {
  test("after its runner was killed, even if its one guard was ended first", async ({ project }) => {
    const { runner, gone } = await stubbornPack(project);
    const guards = guardsOf(runner);
    expect(guards).toHaveLength(1);
    process.kill(guards[0]);
    // The runner sleeps again only once it has told the new guard of its programs.
    const isIdle = () =>
      /\) S /.test(readText(`/proc/${runner}/stat`)) && /poll/.test(readText(`/proc/${runner}/wchan`));
    await until(() => guardsOf(runner).some((pid) => pid !== guards[0]) && isIdle());
    process.kill(runner, "SIGKILL");
    await gone();
  });

  test("after its job was cancelled", async ({ project }) => {
    const { jobId, gone } = await stubbornPack(project);
    await (place === "locally" ? project.ok("grid g -C") : (project.cluster ?? slurm).run("scancel", jobId));
    await gone();
  });
});
