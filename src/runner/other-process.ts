// The program is a process that the user started, in a debugger perhaps. The runner stands beside it.

import fs from "node:fs";
import { afterAwake } from "../base/awake.js";
import { bestEffort } from "../base/files.js";
import { identify, liveness, TREE_VARIABLE } from "../base/processes.js";
import type { AttemptFiles } from "../store/attempt-files.js";
import type { RankReport } from "../store/attempts.js";
import type { XpFolder } from "../store/xp-folder.js";
import { ProgramTree } from "./program-tree.js";
import { type JobContext, SHARE_OF_LEAD } from "./rank.js";
import { surviveLostOutput, type TaskResults } from "./tasks.js";

/** How the program says that it ended. */
export interface ExitMessage {
  exitCode: number;
  /** By Ctrl-C. */
  interrupted: boolean;
  traceback: string;
}

export interface OtherProcess {
  pid: number;
  /** Shared by the ranks that one launcher started together. */
  group?: string | null | undefined;
  /** Lets the program begin, with these variables. Gives what it says from then on. */
  begin(env: Record<string, string>): AsyncIterable<ExitMessage | { forked: number }>;
}

/** The variables of a job, without those of ranks, which are for the user's launcher to set. */
export function besideEnvironment(xp: XpFolder, files: AttemptFiles, warning: string): Record<string, string> {
  return {
    DORA_SIG: xp.sig,
    DORA_XP_FOLDER: xp.path,
    DORA_CONFIG: files.configPath,
    DORA_STOP_FILE: files.stopPath,
    DORA_NO_REQUEUE_FILE: files.declinePath,
    DORA_RESTARTS: "0",
    DORA_JOB_WARNING: warning,
  };
}

/** A forked worker may keep the program's pipe open, so that its end shows only in the list of processes. */
function watchForDeath(pid: number): { died: Promise<undefined>; stop(): void } {
  const id = identify(pid);
  let timer: NodeJS.Timeout;
  const died = new Promise<undefined>((resolve) => {
    timer = setInterval(() => liveness(id) === "dead" && resolve(undefined), 250);
  });
  return { died, stop: () => clearInterval(timer) };
}

export async function runOtherProcess(job: JobContext, other: OtherProcess): Promise<TaskResults> {
  const { xp, files, spec, signals } = job;
  const log = (text: string): void =>
    bestEffort(() => void (signals.aborted || fs.appendFileSync(files.logPath(), text)));
  surviveLostOutput();
  log("dora: this program was started directly, and its output went to whoever started it.\n");
  if (other.group) fs.writeFileSync(files.groupPath, other.group);

  const program = new ProgramTree();
  program.adopt(other.pid);
  const end = (): void => {
    program.terminate("SIGTERM");
    program.killSoon();
  };
  let isOver = false;
  signals.listen((kind) => {
    if (isOver) return;
    if (kind === "abort") return program.kill();
    bestEffort(() => fs.writeFileSync(files.stopPath, ""));
    if (kind === "terminate") return end();
    program.warn(spec.warning.signal);
    afterAwake(spec.warning.seconds * 1000 * SHARE_OF_LEAD, end);
  });

  const { died, stop } = watchForDeath(other.pid);
  const env = { ...besideEnvironment(xp, files, spec.warning.signal), [TREE_VARIABLE]: program.mark };
  const listen = async (): Promise<ExitMessage | undefined> => {
    for await (const message of other.begin(env)) {
      if (!("forked" in message)) return message;
      // Variables that were set after a process began do not show from outside, nor do they in its forks.
      program.include(message.forked);
    }
    return undefined;
  };
  const farewell = await Promise.race([listen(), died]);
  stop();
  isOver = true;
  // A process whose main has ended goes on with the rest of its script. One that died may have left workers.
  if (farewell) log(farewell.traceback);
  else await program.drain({ force: true });
  const report: RankReport = {
    rank: 0,
    exitCode: farewell?.exitCode ?? null,
    signal: farewell ? null : "SIGKILL",
    error: farewell ? undefined : "its process was killed",
    interrupted: signals.received ?? (farewell?.interrupted ? "terminate" : undefined),
    endedAt: Date.now(),
  };
  return { reports: [report], complete: true };
}
