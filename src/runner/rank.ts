// Runs one rank of the program, and reports how it ended.

import type { ChildProcess } from "node:child_process";
import fs from "node:fs";
import { constants } from "node:os";
import { afterAwake } from "../base/awake.js";
import { codeOf, messageOf } from "../base/errors.js";
import { bestEffort, readText, unlessDamaged } from "../base/files.js";
import { withSecrets } from "../config/secrets.js";
import type { JobHost, Rank } from "../schedulers/host.js";
import type { AttemptFiles } from "../store/attempt-files.js";
import type { RankReport, Spec } from "../store/attempts.js";
import type { XpFolder } from "../store/xp-folder.js";
import { signsInLog } from "./log-signs.js";
import { OrphanGuard } from "./orphan-guard.js";
import { jobCommand, rankEnvironment } from "./program.js";
import { ProgramTree } from "./program-tree.js";
import { HAS_TERMINAL, type Interruption, letSignalsIn, type Signals, type StopRequest } from "./signals.js";
import type { Turn } from "./turn.js";
import { Meter } from "./usage.js";

/** The part of the warning's lead time that a program may use. The rest is for the requeue. */
export const SHARE_OF_LEAD = 0.8;
/** How long the runner waits for a signal after its program has succeeded, and after it has failed. */
const SIGNAL_WAIT_MS = { succeeded: 20, failed: 100 };

export interface JobContext {
  xp: XpFolder;
  files: AttemptFiles;
  spec: Spec;
  host: JobHost;
  signals: Signals;
  /** Set for `dora run`, where rank 0 also has the terminal. */
  foreground?: boolean;
  /** Stands for `process.env`, so that a pack reads that once. */
  inherited?: NodeJS.ProcessEnv | undefined;
  /** More variables for the program. */
  env?: Record<string, string> | undefined;
  /** Takes the place of starting a process for each rank. */
  runProgram?: ((job: JobContext) => Promise<{ reports: RankReport[]; complete: boolean }>) | undefined;
  /** Ends tasks that run in other processes. */
  endTasks?: () => void;
  /** Sends a step back to the queue if a parent is being retried, and then gives true. */
  waitForRetry?: () => Promise<boolean>;
  /** Set in a pack. */
  turn?: Turn;
}

type Exit = Pick<RankReport, "exitCode" | "signal" | "error">;

/** One rank's program, from its start until no process of it is left. */
export class RankProcess {
  readonly ended: Promise<RankReport>;
  private readonly program = new ProgramTree();
  private ownGuard: OrphanGuard | undefined;
  private cancelDeadline: (() => void) | undefined;
  private log: number | undefined;
  private meter: Meter | undefined;
  private interrupted: Interruption | undefined;
  private warned = false;
  private terminated = false;
  private exited = false;
  private isOver = false;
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

  /** The folder may have been deleted and made again for another job, and a full disk must not stop this one. */
  private inOwnFolder(operation: () => void): void {
    const { files, signals, spec } = this.job;
    bestEffort(() => {
      if (!signals.aborted && unlessDamaged(() => files.spec.read())?.job.name === spec.job.name) operation();
    });
  }

  private writeLog(text: string | Buffer): void {
    const { log } = this;
    if (log !== undefined && !this.job.signals.aborted) bestEffort(() => fs.writeFileSync(log, text));
  }

  private async run(): Promise<RankReport> {
    const { files, host, signals, spec } = this.job;
    this.inOwnFolder(() => {
      this.log = fs.openSync(files.logPath(this.rank.rank), "a");
    });
    if (this.restarts > 0) this.writeLog(`dora: restart ${this.restarts}\n`);
    const { exit, closed } = this.start();
    signals.listen((kind, signal) => this.interrupt(kind, signal));
    const status = await exit;
    const used = this.meter?.stop();
    await this.awaitSignal(status);
    this.exited = true;
    if (status.signal === spec.warning.signal) this.interrupted ??= "warning";
    if (status.error) this.writeLog(`dora: ${status.error}\n`);
    const report: RankReport = {
      rank: this.rank.rank,
      ...status,
      interrupted: this.interrupted,
      declinedRequeue: this.declinedRequeue(),
      node: host.node,
      ...used,
      endedAt: Date.now(),
    };
    if (report.exitCode !== 0) Object.assign(report, this.signsOfFailure(report));
    this.onExit(report);
    // Some wrappers catch every signal only to clean up and die of it. The program is then still to be warned.
    const diedOfWarning = exitStatus(report) === 128 + constants.signals[spec.warning.signal];
    if (diedOfWarning && !signals.aborted) this.warn();
    await this.program.drain({ force: !(this.terminated && host.signalsTasks) });
    this.ownGuard?.close();
    let timer: NodeJS.Timeout | undefined;
    await Promise.race([closed, new Promise((resolve) => (timer = setTimeout(resolve, 1000)))]);
    clearTimeout(timer);
    this.cancelDeadline?.();
    this.isOver = true;
    this.inOwnFolder(() => files.writeRankReport(report));
    // A pack's runner opens thousands of these.
    if (this.log !== undefined) fs.closeSync(this.log);
    this.log = undefined;
    return report;
  }

  /** A signal sent to every process can end the program before this process has handled its own copy. */
  private async awaitSignal({ exitCode }: Exit): Promise<void> {
    const { turn } = this.job;
    const full = exitCode === 0 ? SIGNAL_WAIT_MS.succeeded : SIGNAL_WAIT_MS.failed;
    const ms = turn && exitCode === 0 && this.program.isEmpty() ? turn.shorten(full, this.program.age) : full;
    await letSignalsIn(ms);
  }

  /** They are read here, since another node may not see the log's end yet. */
  private signsOfFailure(report: RankReport): Partial<RankReport> {
    const { files, spec } = this.job;
    const wasKilled = exitStatus(report) === 128 + constants.signals.SIGKILL;
    const inLog = spec.retryOn && signsInLog(files.logPath(this.rank.rank), spec.retryOn);
    return { ...inLog, isOutOfMemory: (wasKilled && this.meter?.sawMemoryKill()) || undefined };
  }

  private declinedRequeue(): boolean | "timeout" {
    const text = this.interrupted && readText(this.job.files.declinePath);
    return text === "timeout" ? text : text !== undefined;
  }

  private start(): { exit: Promise<Exit>; closed: Promise<unknown> } {
    const { spec, host, signals, foreground, turn } = this.job;
    const never = (exit: Exit) => ({ exit: Promise.resolve(exit), closed: Promise.resolve() });
    if (signals.aborted) return never({ exitCode: null, signal: "SIGKILL" });
    const [file = "", ...args] = [...withSecrets(spec.prefix), ...jobCommand(spec, this.job.files)];
    const failure = (error: unknown): Exit => {
      const missing = fs.existsSync(spec.cwd) ? `there is no program "${file}"` : `the folder ${spec.cwd} is gone`;
      const cause = codeOf(error) === "ENOENT" ? missing : messageOf(error);
      return { exitCode: 127, signal: null, error: `could not start: ${cause}` };
    };
    const output = this.log ?? "ignore";
    let child: ChildProcess;
    try {
      // Under nohup, the shell's SIGHUP goes to the whole group.
      if (!turn && (foreground ? !HAS_TERMINAL : host.warnsProcessGroup)) this.ownGuard = new OrphanGuard();
      child = this.program.start(file, args, {
        cwd: spec.cwd,
        env: rankEnvironment(this.job, this.rank, this.restarts),
        stdio: foreground && this.rank.rank === 0 ? ["inherit", "pipe", "pipe"] : ["ignore", output, output],
        guard: turn?.guard ?? this.ownGuard,
      });
    } catch (error) {
      return never(failure(error));
    }
    this.meter = child.pid === undefined ? undefined : new Meter(child.pid);
    for (const name of ["stdout", "stderr"] as const) {
      child[name]?.on("data", (chunk: Buffer) => {
        this.writeLog(chunk);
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

  private interrupt(kind: StopRequest, signal: NodeJS.Signals): void {
    const { files, host } = this.job;
    if (this.isOver) return;
    if (!this.exited) this.interrupted ??= kind === "abort" ? "terminate" : kind;
    this.inOwnFolder(() => fs.writeFileSync(files.stopPath, ""));
    if (kind === "abort") this.program.kill();
    else if (kind === "warning") {
      // A scheduler may repeat its warning, which must not hit a program that is saving.
      if (!this.warned && !this.terminated) this.warn();
    } else if (signal === "SIGINT" && process.stdin.isTTY) {
      // The terminal told the program itself, which may be a debugger that wants to carry on.
      if (++this.ctrlCs > 1) this.end("SIGTERM");
    } else if (host.signalsTasks) this.terminate(signal);
    else this.end(signal);
  }

  private warn(): void {
    const { signal, seconds } = this.job.spec.warning;
    this.warned = true;
    this.program.warn(signal);
    this.cancelDeadline ??= afterAwake(seconds * 1000 * SHARE_OF_LEAD, () => this.end("SIGTERM"));
  }

  private terminate(signal: NodeJS.Signals): void {
    if (!this.terminated) this.program.terminate(signal);
    this.terminated = true;
  }

  /** Ends the program and all that it started, by force if need be. */
  end(signal: NodeJS.Signals): void {
    if (!this.exited) this.interrupted ??= "terminate";
    this.terminate(signal);
    this.program.killSoon();
  }
}

export const hasFailed = (report: RankReport): boolean => report.exitCode !== 0 && !report.interrupted;

/** The status that a shell would give. */
export function exitStatus({ exitCode, signal }: RankReport): number {
  return exitCode ?? 128 + (signal ? constants.signals[signal] : 0);
}
