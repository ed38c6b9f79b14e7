import { type ChildProcess, spawn } from "node:child_process";
import fs from "node:fs";
import { constants } from "node:os";
import { codeOf, messageOf } from "../base/errors.js";
import { bestEffort, readText, uniqueToken } from "../base/files.js";
import { identify, ProcessTree, sleep, TREE_VARIABLE } from "../base/processes.js";
import type { JobHost, Rank } from "../schedulers/host.js";
import type { AttemptFiles, RankReport, Spec } from "../store/attempts.js";
import type { XpFolder } from "../store/xp-folder.js";
import { codeEnvironment, programCommand, programEnvironment } from "./program.js";
import type { Interruption, Signals } from "./signals.js";

const KILL_AFTER_MS = 5000;
/** The part of the warning's lead time that a program may use. The rest is for the requeue. */
const SHARE_OF_LEAD = 0.8;

export interface JobContext {
  xp: XpFolder;
  files: AttemptFiles;
  spec: Spec;
  host: JobHost;
  signals: Signals;
  /** Set for `dora run`, where rank 0 also has the terminal. */
  foreground?: boolean;
  /** More variables for the program. */
  env?: Record<string, string> | undefined;
  /** Takes the place of starting a process for each rank. */
  runProgram?: ((job: JobContext) => Promise<{ reports: RankReport[]; complete: boolean }>) | undefined;
  /** Ends tasks that run in other processes. */
  onRevoked?: () => void;
}

/** One rank's program, from its start until no process of it is left. */
export class RankProcess {
  readonly ended: Promise<RankReport>;
  private readonly token = uniqueToken();
  private tree = new ProcessTree(this.token);
  private readonly timers: NodeJS.Timeout[] = [];
  private interrupted: Interruption | undefined;
  private warned = false;
  private ending = false;
  private exited = false;
  private ctrlCs = 0;

  constructor(
    private readonly job: JobContext,
    private readonly rank: Rank,
    private readonly restarts: number,
    /** Called at the program's exit, before its leftovers are cleaned up. */
    private readonly onExit: (report: RankReport) => void,
  ) {
    this.ended = this.run();
  }

  private async run(): Promise<RankReport> {
    const { files, host, signals, spec } = this.job;
    const log = fs.openSync(files.logPath(this.rank.rank), "a");
    if (this.restarts > 0) fs.writeSync(log, `dora: restart ${this.restarts}\n`);
    const { exit, closed } = this.start(log);
    signals.listen((kind, signal) => this.interrupt(kind, signal));
    const status = await exit;
    // A signal sent to every process can end the program before this process has handled its own copy.
    if (host.signalsReachProgram || this.job.foreground) await sleep(status.exitCode === 0 ? 20 : 100);
    this.exited = true;
    if (status.signal === spec.warning.signal) this.interrupted ??= "warning";
    if (status.error) bestEffort(() => fs.writeSync(log, `dora: ${status.error}\n`));
    const declined = this.interrupted && readText(files.declinePath);
    const report: RankReport = {
      rank: this.rank.rank,
      ...status,
      interrupted: this.interrupted,
      declinedRequeue: declined === "timeout" ? declined : declined !== undefined,
      endedAt: Date.now(),
    };
    this.onExit(report);
    // After a warning, a wrapper may have died at once while its child is still saving.
    if (this.interrupted !== "warning") this.end("SIGTERM");
    while (this.tree.members().length > 0) await sleep(50);
    await Promise.race([closed, new Promise((resolve) => this.timers.push(setTimeout(resolve, 1000)))]);
    this.timers.forEach(clearTimeout);
    bestEffort(() => files.writeRankReport(report));
    return report;
  }

  private start(log: number): {
    exit: Promise<Pick<RankReport, "exitCode" | "signal" | "error">>;
    closed: Promise<unknown>;
  } {
    const { xp, files, spec, foreground } = this.job;
    const [file = "", ...args] = [...spec.prefix, ...programCommand(spec.program)];
    const env = {
      PYTHONUNBUFFERED: "1",
      ...process.env,
      ...this.job.env,
      ...programEnvironment(xp, files.configPath, this.rank),
      PWD: spec.cwd,
      ...codeEnvironment(spec),
      DORA_STOP_FILE: files.stopPath,
      DORA_NO_REQUEUE_FILE: files.declinePath,
      DORA_RESTARTS: String(this.restarts),
      DORA_JOB_WARNING: spec.warning.signal,
      [TREE_VARIABLE]: [process.env[TREE_VARIABLE], this.token].filter(Boolean).join(","),
    };
    const failure = (error: unknown): { exitCode: number; signal: null; error: string } => {
      const missing = fs.existsSync(spec.cwd) ? `there is no program "${file}"` : `the folder ${spec.cwd} is gone`;
      const cause = codeOf(error) === "ENOENT" ? missing : messageOf(error);
      return { exitCode: 127, signal: null, error: `could not start: ${cause}` };
    };
    const echoes = foreground && this.rank.rank === 0;
    let child: ChildProcess;
    try {
      child = spawn(file, args, {
        cwd: spec.cwd,
        env,
        stdio: echoes ? ["inherit", "pipe", "pipe"] : ["ignore", log, log],
      });
    } catch (error) {
      return { exit: Promise.resolve(failure(error)), closed: Promise.resolve() };
    }
    if (child.pid !== undefined) this.tree = new ProcessTree(this.token, identify(child.pid));
    for (const name of ["stdout", "stderr"] as const) {
      child[name]?.on("data", (chunk: Buffer) => {
        bestEffort(() => fs.writeSync(log, chunk));
        process[name].write(chunk);
      });
    }
    return {
      exit: new Promise((resolve) => {
        child.on("error", (error) => resolve(failure(error)));
        child.on("exit", (exitCode, signal) => resolve({ exitCode, signal }));
      }),
      closed: new Promise((resolve) => child.on("close", resolve)),
    };
  }

  private interrupt(kind: Interruption, signal: NodeJS.Signals): void {
    const { files, host, spec } = this.job;
    if (!this.exited) this.interrupted ??= kind;
    bestEffort(() => fs.writeFileSync(files.stopPath, ""));
    if (kind === "warning") {
      // A scheduler may repeat its warning, which must not hit a program that is saving.
      if (!host.signalsReachProgram && !this.warned) this.tree.signal(signal);
      this.warned = true;
      this.timers.push(setTimeout(() => this.end("SIGTERM"), spec.warning.seconds * 1000 * SHARE_OF_LEAD));
    } else if (signal === "SIGINT" && process.stdin.isTTY) {
      // The terminal told the program itself, which may be a debugger that wants to carry on.
      if (++this.ctrlCs > 1) this.end("SIGTERM");
    } else if (!host.signalsReachProgram) this.end(signal);
  }

  /** Ends the program and all that it started, by force if need be. */
  end(signal: NodeJS.Signals): void {
    if (this.ending) return;
    this.ending = true;
    if (!this.exited) this.interrupted ??= "terminate";
    this.tree.signal(signal);
    const deadline = Date.now() + KILL_AFTER_MS;
    this.timers.push(setInterval(() => Date.now() > deadline && this.tree.signal("SIGKILL"), 100));
  }
}

export const hasFailed = (report: RankReport): boolean => report.exitCode !== 0 && !report.interrupted;

/** The status that a shell would give. */
export function exitStatus({ exitCode, signal }: RankReport): number {
  return exitCode ?? 128 + (signal ? constants.signals[signal] : 0);
}
