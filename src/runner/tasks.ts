// Starts all the ranks of a job, through the scheduler's own starter where it has one.

import { spawn } from "node:child_process";
import { createInterface } from "node:readline";
import { packageFile } from "../base/package-files.js";
import { ABORT_SIGNAL, type Rank, type TaskStarter, TROUBLE_LINE } from "../schedulers/host.js";
import type { RankReport } from "../store/attempts.js";
import { otherTrouble, type Trouble } from "../store/failures.js";
import { exitStatus, hasFailed, type JobContext, RankProcess } from "./rank.js";

export interface TaskResults {
  /** In the order in which the programs ended. */
  reports: RankReport[];
  /** Why some ranks did not report, or what the launcher knows of their end. */
  trouble?: Trouble | undefined;
  complete: boolean;
}

async function runHere(job: JobContext, ranks: readonly Rank[], restarts: number): Promise<TaskResults> {
  const reports: RankReport[] = [];
  const onExit = (report: RankReport): void => {
    reports.push(report);
    if (hasFailed(report)) for (const other of processes) other.end("SIGTERM");
  };
  const processes = ranks.map((rank) => new RankProcess(job, rank, restarts, onExit));
  await Promise.all(processes.map(({ ended }) => ended));
  return { reports, complete: true };
}

/** Tasks also print their report, since a file written on another node can take a minute to show here. */
const REPORT_LINE = "dora-rank-report ";

/** The words that start this runner again, as a task. */
export const ownCommand = (): string[] => [process.execPath, packageFile("dist/runner.js"), ...process.argv.slice(2)];

async function runThrough(job: JobContext, { launcher, env }: TaskStarter, restarts: number): Promise<TaskResults> {
  const [file = "", ...args] = [...launcher, ...ownCommand()];
  const child = spawn(file, args, {
    env: { ...process.env, ...env, DORA_JOB_TASK: String(restarts) },
    stdio: ["ignore", "pipe", "pipe"],
  });
  const reports: RankReport[] = [];
  let worldSize = Number.POSITIVE_INFINITY;
  let output = "";
  let told: Trouble | undefined;
  const note = (text: string): void => {
    output = (output + text).slice(-20_000);
    process.stderr.write(text);
  };
  createInterface(child.stdout).on("line", (line) => {
    if (line.startsWith(TROUBLE_LINE)) {
      told ??= JSON.parse(line.slice(TROUBLE_LINE.length));
      return;
    }
    const at = line.indexOf(REPORT_LINE);
    if (at < 0) return note(`${line}\n`);
    const message: RankReport & { worldSize: number } = JSON.parse(line.slice(at + REPORT_LINE.length));
    worldSize = message.worldSize;
    reports.push(message);
  });
  child.stderr.on("data", (chunk: Buffer) => note(chunk.toString()));
  child.on("error", (error) => note(`${error.message}\n`));
  job.signals.listen((kind, signal) => {
    if (kind === "abort") child.kill(ABORT_SIGNAL);
    else if (!job.host.signalsTasks) child.kill(signal);
  });
  job.endTasks = () => child.kill("SIGTERM");
  const status = await new Promise((resolve) => child.on("close", (code, signal) => resolve(signal ?? `exit ${code}`)));
  const complete = reports.length >= worldSize;
  return {
    reports,
    complete,
    trouble:
      told ?? job.host.explain?.(output) ?? (complete ? undefined : otherTrouble(`${file} ended with ${status}`)),
  };
}

const ignore = (): void => {};

/** A closed terminal or a full disk must not end the runner, which has yet to report. */
export function surviveLostOutput(): void {
  for (const stream of [process.stdout, process.stderr]) stream.off("error", ignore).on("error", ignore);
}

export async function runTasks(job: JobContext, restarts: number): Promise<TaskResults> {
  surviveLostOutput();
  const tasks = await job.host.tasks();
  if (job.signals.aborted) return { reports: [], complete: false };
  return "ranks" in tasks ? runHere(job, tasks.ranks, restarts) : runThrough(job, tasks, restarts);
}

/** The other side of `runThrough`. Returns the task's exit status. */
export async function runOwnTask(job: JobContext, rank: Rank, restarts: number): Promise<number> {
  const tell = (report: RankReport): void =>
    console.log(REPORT_LINE + JSON.stringify({ ...report, worldSize: rank.worldSize }));
  surviveLostOutput();
  const asked = job.host.askedWorldSize ?? rank.worldSize;
  if (rank.worldSize !== asked) {
    const error = `the job asked for ${asked} ranks, and ${rank.worldSize} started`;
    console.error(`dora: ${error}. Look for a setup line, or a wrapper of the launcher, that changes the task count.`);
    tell({ rank: rank.rank, exitCode: 1, signal: null, error, endedAt: Date.now() });
    return 1;
  }
  job.host.onAbort?.(() => job.signals.raise("abort", "SIGKILL"));
  const report = await new RankProcess(job, rank, restarts, tell).ended;
  // A failure makes the launcher end the other ranks, which must not happen while they save.
  return report.interrupted ? 0 : exitStatus(report);
}
