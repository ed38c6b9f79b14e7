// Cost follows what changed. Calls are counted in the C library, where nothing can hide one.
import fs from "node:fs";
import { execaSync } from "execa";
import { describe, expect, vi } from "vitest";
import { readText } from "../../src/base/files.js";
import { Stopping } from "../../src/client/stopping.js";
import { needs } from "../support/needs.js";
import { ROOT, sleep, test, until } from "../support/project.js";
import { test as onSlurm, wrap } from "../support/slurm.js";

const missingCompiler = execaSync("cc", ["--version"], { reject: false }).failed && "a C compiler, to count file calls";

/** Runs a command, and gives how many calls named a path under `folder`. */
async function callsOf({ project, skip }, args, { folder = "outputs", before = [] } = {}) {
  needs({ skip }, missingCompiler);
  project.through = [`${ROOT}/test/slow-fs/run`, project.path(folder), "0", ...before];
  const running = project.dora(args);
  project.through = [];
  const { stderr } = await running;
  return Number(/file-system calls: (\d+)$/.exec(stderr)[1]);
}

const seeds = (project, count, resources = "{}", script = "true") =>
  project
    .write("job.sh", script)
    .write("dora.config.js", `export default { config: { seed: 0 }, command: ["sh", "job.sh"], slurm: ${resources} };`)
    .grid("g", `for (let seed = 0; seed < ${count}; seed++) launcher({ seed });`);

const XPS = { folder: "outputs/xps/" };

describe.concurrent("file calls", () => {
  onSlurm(
    "submitting takes 9 for each XP and 6 syncs in all, and watching a pending one takes none",
    async ({ project, skip }) => {
      const context = { project, skip };
      seeds(project, 100, "{ sbatch: { hold: true } }").write(
        "syncs.cjs",
        `const { promises, appendFileSync } = require("node:fs"), { open } = promises;
      promises.open = (path, ...rest) => (appendFileSync("syncs", path + "\\n"), open(path, ...rest));`,
      );
      const counting = ["env", `NODE_OPTIONS=--require ${project.path("syncs.cjs")}`];
      // Beside those for each XP: xps/ is listed twice, and made once.
      const calls = await callsOf(context, "grid g --json", { ...XPS, before: counting });
      expect(Math.floor(calls / 100)).toBe(9);
      expect(project.read("syncs").trim().split("\n")).toHaveLength(6);

      const once = await callsOf(context, "grid g --no_monitoring", XPS);
      const asked = wrap(project, "squeue");
      const watching = callsOf(context, "grid g -i 0", { ...XPS, before: ["timeout", "280"] });
      await until(() => asked().length >= 4);
      for (const pid of project.processes()) if (readText(`/proc/${pid}/comm`) === "timeout\n") process.kill(pid);
      expect(await watching).toBe(once);
    },
  );

  test("a finished XP takes 2 in a pass or a query, none for info -j, and holds 10 files", async ({
    project,
    skip,
  }) => {
    const context = { project, skip };
    await seeds(project, 40, "{}", 'echo \'{"loss": 1}\' >>"$DORA_HISTORY"').ok("grid g");
    const { xps } = await project.json("grid g");
    // A history counts as unchanged only once its time is beyond the coarsest clock of a file system.
    await sleep(2100);
    for (const command of ["grid g --no_monitoring", "query --sort min(loss) --limit 1"]) {
      await project.ok(command);
      expect(Math.floor((await callsOf(context, command, XPS)) / 40), command).toBe(2);
    }
    expect(await callsOf(context, `info -j ${xps[7].jobId}`, XPS)).toBeLessThan(15);
    const inBatches = fs.readdirSync(project.path("outputs/.dora/batches"), { recursive: true });
    expect([1 + fs.readdirSync(xps[0].folder, { recursive: true }).length, inBatches.length]).toEqual([10, 2]);

    fs.appendFileSync(`${xps[1].folder}/.dora/history.jsonl`, '{"loss": 0.5}\n');
    fs.rmSync(xps[2].folder, { recursive: true });
    const rows = await project.json("query --sort min(loss) -c sig,min(loss),max(loss)");
    expect([rows.length, rows[0]]).toEqual([39, { sig: xps[1].sig, "min(loss)": 0.5, "max(loss)": 1 }]);
  });

  test("with no history of ours it takes 3, and 1 for each metric file and folder, whatever its checkpoints", async ({
    project,
    skip,
  }) => {
    const context = { project, skip };
    await seeds(project, 40).ok("grid g");
    const { xps } = await project.json("grid g");
    // A query must name a metric that some XP has.
    fs.writeFileSync(`${xps[39].folder}/metrics.csv`, "step,loss\n0,1\n");
    const warm = async () => {
      await sleep(2100);
      const calls = [];
      for (const command of ["grid g --no_monitoring", "query -c sig,loss"]) {
        await project.ok(command);
        calls.push(await callsOf(context, command, XPS));
      }
      return calls.map((count) => Math.floor(count / 40));
    };
    expect(await warm()).toEqual([3, 3]);

    for (const { folder } of xps) {
      for (let step = 0; step < 40; step++) fs.mkdirSync(`${folder}/saved/step_${step}`, { recursive: true });
      fs.mkdirSync(`${folder}/logs`);
      fs.writeFileSync(`${folder}/logs/metrics.csv`, "step,loss\n0,1\n");
    }
    // Three of the folders with no metrics are watched too, and the attempts stand for the rest.
    expect(await warm()).toEqual([9, 9]);

    fs.appendFileSync(`${xps[1].folder}/logs/metrics.csv`, "1,0.5\n");
    fs.mkdirSync(`${xps[2].folder}/logs/version_1`);
    fs.writeFileSync(`${xps[2].folder}/logs/version_1/metrics.csv`, "step,loss\n1,0.75\n");
    expect(await project.json("query --sort loss -c loss --limit 3")).toEqual([0.5, 0.75, 1].map((loss) => ({ loss })));
    expect((await project.json("grid g")).xps.slice(0, 4).map(({ epochs }) => epochs)).toEqual([1, 2, 2, 1]);
  });
});

test("calls to a far disk go side by side, 48 at most", async ({ project, skip }) => {
  needs({ skip }, missingCompiler);
  await seeds(project, 300).ok("grid g --init");
  project.write(
    "flight.cjs",
    `const { promises, writeFileSync } = require("node:fs"), { stat } = promises;
    let [now, most] = [0, 0];
    promises.stat = (path) => ((most = Math.max(most, ++now)), stat(path).finally(() => now--));
    process.on("exit", () => writeFileSync("most", String(most)));`,
  );
  project.through = [`${ROOT}/test/slow-fs/run`, project.path("outputs"), "2000"];
  await project.ok("query --limit 1", { env: { NODE_OPTIONS: `--require ${project.path("flight.cjs")}` } });
  expect(Number(project.read("most"))).toSatisfy((most) => most > 32 && most <= 48);
});

test.for([
  [1, 10],
  [64, 3],
])("a main of %i ranks looks for its stop file %i times in 10 s", ([ranks, looks], { onTestFinished }) => {
  vi.useFakeTimers();
  const exists = vi.spyOn(fs, "existsSync");
  onTestFinished(() => void vi.useRealTimers().restoreAllMocks());
  const stopping = new Stopping({ WORLD_SIZE: String(ranks) });
  for (let ms = 0; ms < 10_000 && !stopping.shouldStop; ms += 10) vi.advanceTimersByTime(10);
  expect(exists).toHaveBeenCalledTimes(looks);
});
