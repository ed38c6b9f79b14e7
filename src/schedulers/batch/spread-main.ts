// Stands in for srun: runs its arguments once for each rank, through a remote shell for those on other nodes.
import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { shellLine, shellWord } from "../../base/text.js";
import type { Rank } from "../host.js";
import { exportLines, portableEnvironment } from "./environment.js";

export interface Spread {
  ranks: Rank[];
  nodes: string[];
  shell: readonly string[];
  warning: NodeJS.Signals;
}

const { ranks, nodes, shell, warning }: Spread = JSON.parse(process.env.DORA_JOB_SPREAD ?? "");
const nodeOf = ({ rank, localWorldSize }: Rank): number => Math.floor(rank / localWorldSize);

if (ranks.some((rank) => nodeOf(rank) >= nodes.length)) {
  console.error(`dora: the job was given too few nodes for ${ranks.length} ranks: ${nodes.join(", ")}`);
  process.exit(1);
}

const tasks = ranks.map((rank) => {
  const remote = nodeOf(rank) === 0 ? [] : [...shell, nodes[nodeOf(rank)] as string];
  const [file = "", ...args] = [...remote, "/bin/bash", "-s"];
  const task = spawn(file, args, { stdio: ["pipe", "pipe", "inherit"] });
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
    if (!hasReported) console.error(`dora: lost rank ${rank.rank} on ${nodes[nodeOf(rank)]}, which ${file} was to run`);
    process.exitCode = 1;
    endAll();
  });
  return task;
});

function endAll(): void {
  for (const task of tasks) task.stdin.end();
}

process.on(warning, () => {
  for (const task of tasks) task.stdin.write("\n");
});
for (const signal of ["SIGTERM", "SIGINT", "SIGHUP"]) if (signal !== warning) process.on(signal, endAll);
