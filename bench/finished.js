import fs from "node:fs";
import { basename } from "node:path";
import { historyOf, linesOf, xpFolders } from "./histories.js";
import { DORA, run, scratchProject } from "./measure.js";

export const PASS = [...DORA, "grid", "g", "--no_monitoring"];
export const BEST = [...DORA, "query", "--sort", "min(valid.loss)", "--limit", "1"];

/** A grid whose jobs have all completed. They name Slurm, and any call of it fails the benchmark. */
export function finishedGrid(count, epochs) {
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
  const members = xpFolders(cwd).map((folder, index) => ({ sig: basename(folder), attempt: 1, id: `1_${index}` }));
  fs.mkdirSync(`${cwd}/outputs/.dora/batches/dora-bench`, { recursive: true });
  fs.writeFileSync(`${cwd}/outputs/.dora/batches/dora-bench/batch.json`, JSON.stringify({ version: 1, members }));
  // A history is cached only once its time is beyond the coarsest clock of a file system.
  run(["sleep", "2.1"]);
  fs.mkdirSync(`${cwd}/bin`);
  for (const name of ["squeue", "sacct", "sbatch", "scontrol", "sinfo"])
    fs.writeFileSync(`${cwd}/bin/${name}`, `#!/bin/sh\necho >>${cwd}/calls\nexit 1\n`, { mode: 0o755 });
  return { cwd, env: { DORA_SCHEDULER: "slurm", PATH: `${cwd}/bin:${process.env.PATH}` } };
}
