// Stands in for srun: runs its arguments once for each rank, through a remote shell for those on other nodes.

import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { shellLine, shellWord } from "../../base/text.js";
import { otherTrouble, type Trouble } from "../../store/failures.js";
import { ABORT_SIGNAL, type Rank, TROUBLE_LINE } from "../host.js";
import { exportLines, portableEnvironment } from "./environment.js";

/** A line on a task's input. */
export type TaskCommand = "warn" | "end" | "abort";

export interface Spread {
  ranks: Rank[];
  nodes: string[];
  shell: readonly string[];
  warning: NodeJS.Signals;
  /** What the scheduler sends to the job's whole process group. The runner passes its own warning on. */
  groupWarning: NodeJS.Signals | undefined;
}

const { ranks, nodes, shell, warning, groupWarning }: Spread = JSON.parse(process.env.DORA_JOB_SPREAD ?? "");

/** Tells both the log and the runner. */
function complain(trouble: Trouble): void {
  console.error(`dora: ${trouble.reason}`);
  console.log(TROUBLE_LINE + JSON.stringify(trouble));
}

if (ranks.some((rank) => rank.nodeRank >= nodes.length)) {
  complain(otherTrouble(`the job was given too few nodes for ${ranks.length} ranks: ${nodes.join(", ")}`));
  process.exit(1);
}

const tasks = ranks.map((rank) => {
  const remote = rank.nodeRank === 0 ? [] : [...shell, nodes[rank.nodeRank] ?? ""];
  const [file = "", ...args] = [...remote, "/bin/bash", "-s"];
  const task = spawn(file, args, { stdio: ["pipe", "pipe", "inherit"], detached: groupWarning !== undefined });
  const own = { DORA_JOB_TASK: process.env.DORA_JOB_TASK ?? "0", DORA_JOB_RANK: JSON.stringify(rank) };
  const start = `cd ${shellWord(process.cwd())} && exec ${shellLine(process.argv.slice(2))} || exit\n`;
  task.stdin.on("error", () => {}).write(exportLines({ ...portableEnvironment(), ...own }) + start);
  let hasReported = false;
  createInterface(task.stdout).on("line", (line) => {
    hasReported = true;
    console.log(line);
  });
  task.on("error", (error) => console.error(error.message));
  task.on("close", (status) => {
    if (status === 0) return;
    if (!hasReported)
      complain({
        failure: "lost rank",
        reason: `lost rank ${rank.rank} on ${nodes[rank.nodeRank]}, which ${file} was to run`,
      });
    process.exitCode = 1;
    tellAll("end");
  });
  return task;
});

function tellAll(order: TaskCommand): void {
  for (const task of tasks) task.stdin.write(`${order}\n`);
}

process.on(warning, () => tellAll("warn"));
if (groupWarning) process.on(groupWarning, () => {});
process.on(ABORT_SIGNAL, () => tellAll("abort"));
for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) if (signal !== warning) process.on(signal, () => tellAll("end"));
