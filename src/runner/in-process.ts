import fs from "node:fs";
import { inspect } from "node:util";
import { callMain, jobXp } from "../client/call-main.js";
import { Stopping } from "../client/stopping.js";
import type { JobContext } from "./rank.js";
import { runTasks, type TaskResults } from "./tasks.js";

/** Runs a `main` as a plain call, where the caller's debugger sees it. A command still needs a process. */
export async function runInThisProcess(job: JobContext): Promise<TaskResults> {
  const { files, spec, signals } = job;
  const { program } = spec;
  if (!("main" in program)) return runTasks(job, 0);
  // There is no other process to stop, so Ctrl-C must end this one.
  signals.close();
  const xp = jobXp(job.xp, files.configPath, 0, new Stopping({}));
  const cwd = process.cwd();
  let exitCode = 0;
  fs.writeFileSync(files.logPath(), "dora: this attempt ran in debug mode, and its output went to the caller.\n");
  try {
    if (cwd !== spec.cwd) process.chdir(spec.cwd);
    await xp.enter(() => callMain(program, xp));
  } catch (error) {
    exitCode = 1;
    fs.appendFileSync(files.logPath(), `${inspect(error)}\n`);
  } finally {
    if (cwd !== spec.cwd) process.chdir(cwd);
  }
  return { reports: [{ rank: 0, exitCode, signal: null, endedAt: Date.now() }], complete: true };
}
