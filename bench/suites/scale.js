import fs from "node:fs";
import { historyOf, linesOf, xpFolders } from "../histories.js";
import { againstNode, DORA, median, run, scratchProject, usage } from "../measure.js";

/** A grid whose jobs have all completed. They name Slurm, and any call of it fails the benchmark. */
function finishedGrid(count, epochs) {
  const cwd = scratchProject({
    "dora.config.ts":
      'export default { config: { lr: 0.1, seed: 0, model: { depth: 2, width: 64 } }, command: ["true"] };',
    "grids/g.ts": `export function explorer(launcher) { for (let seed = 0; seed < ${count}; seed++) launcher({ seed }); }`,
  });
  run([...DORA, "grid", "g", "--init"], { cwd });
  const lines = linesOf(historyOf(epochs));
  for (const [index, folder] of xpFolders(cwd).entries()) {
    const job = { scheduler: "slurm", name: "dora-bench", index, id: `1_${index}`, submittedAt: 1 };
    const write = (name, state) =>
      fs.writeFileSync(`${folder}/.dora/attempts/${name}`, JSON.stringify({ version: 1, ...state }));
    fs.mkdirSync(`${folder}/.dora/attempts`);
    write("1.json", { job, origin: "grid", resources: {} });
    write("1.report.json", { state: "completed", jobId: job.id, restarts: 0, startedAt: 1, endedAt: 2 });
    fs.writeFileSync(`${folder}/.dora/history.jsonl`, lines);
  }
  fs.mkdirSync(`${cwd}/bin`);
  for (const name of ["squeue", "sacct", "sbatch", "scontrol", "sinfo"])
    fs.writeFileSync(`${cwd}/bin/${name}`, `#!/bin/sh\necho >>${cwd}/calls\nexit 1\n`, { mode: 0o755 });
  return { cwd, env: { DORA_SCHEDULER: "slurm", PATH: `${cwd}/bin:${process.env.PATH}` } };
}

const PASS = [...DORA, "grid", "g", "--no_monitoring"];
const forget = ({ cwd }) => fs.rmSync(`${cwd}/outputs/.dora/cache`, { recursive: true, force: true });

function coldMs(grid) {
  return median(Array.from({ length: 5 }, () => forget(grid) ?? run(PASS, grid).ms));
}

/** Calls that name a path under xps/, each of which is a round trip on NFS. */
function operationsPerXp(grid, count) {
  const hook = `import fs from "node:fs"; let n = 0;
    for (const name of ["statSync", "lstatSync", "existsSync", "readdirSync", "openSync", "readFileSync", "writeFileSync", "renameSync", "linkSync"]) {
      const real = fs[name]; fs[name] = (path, ...rest) => { n += String(path).includes("/xps/"); return real(path, ...rest); };
    }
    process.on("exit", () => console.error(n));`;
  const { stderr } = run(
    [PASS[0], "--import", `data:text/javascript,${encodeURIComponent(hook)}`, ...PASS.slice(1)],
    grid,
  );
  return Number(stderr.trim().split("\n").at(-1)) / count;
}

export default function* scale() {
  const large = finishedGrid(10_000, 10);
  const cold = againstNode(PASS, large, { runs: 5, before: () => forget(large) });
  const warm = againstNode(PASS, large);
  yield {
    name: "A pass over 10,000 finished XPs, times node -e 0",
    value: warm.ratio,
    atMost: 25,
    detail: warm.detail,
  };
  yield { name: "The first such pass, with no cache", value: cold.ratio, detail: cold.detail };
  yield {
    name: "Its peak memory, MB",
    value: Math.max(usage(PASS, large).megabytes, forget(large) ?? usage(PASS, large).megabytes),
    atMost: 300,
  };
  const calls = fs.existsSync(`${large.cwd}/calls`) ? fs.statSync(`${large.cwd}/calls`).size : 0;
  yield { name: "Its scheduler calls", value: calls, atMost: 0 };
  yield { name: "File operations per finished XP", value: operationsPerXp(large, 10_000) };
  yield { name: "The same with no cache", value: forget(large) ?? operationsPerXp(large, 10_000) };
  yield { name: "10,000 XPs, times 1,000", value: coldMs(large) / coldMs(finishedGrid(1000, 10)), atMost: 12 };
  yield {
    name: "10,000 epochs, times 1,000, on 200 XPs",
    value: coldMs(finishedGrid(200, 10_000)) / coldMs(finishedGrid(200, 1000)),
    atMost: 12,
  };
}
