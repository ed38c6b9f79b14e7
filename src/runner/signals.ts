import { isatty } from "node:tty";
import { sleep } from "../base/processes.js";

export type Interruption = "warning" | "terminate";
/** "abort" kills every process of the job at once, and forbids any further write to the XP's folder. */
export type StopRequest = Interruption | "abort";
type Listener = (kind: StopRequest, signal: NodeJS.Signals) => void;

/**
 * Whether this process was started to work on a terminal. Node undoes what `nohup` does to SIGHUP, so the only trace
 * of it is that no stream is a terminal. Only GNU's `nohup` also redirects the input.
 */
export const HAS_TERMINAL = (process.platform === "linux" ? [0, 1, 2] : [1, 2]).some((fd) => isatty(fd));

/** Waits `ms`, and then for the signals that have arrived to be handled. In a busy process, a timer fires before that. */
export async function letSignalsIn(ms: number): Promise<void> {
  const nextPhase = (): Promise<void> => new Promise((resolve) => setImmediate(resolve));
  await (ms > 0 ? sleep(ms) : nextPhase());
  await nextPhase();
}

/** Catches what asks a job to stop, so that the runner lives to report it. */
export class Signals {
  /** The first thing that arrived. An abort counts as "terminate". */
  received: Interruption | undefined;
  aborted = false;
  private readonly listeners: Listener[] = [];
  private readonly caught: Set<NodeJS.Signals>;

  /** An XP of a pack also gets what has reached the `pack` before it began. */
  constructor(
    private readonly warning: NodeJS.Signals,
    pack?: Signals,
  ) {
    this.received = pack?.received;
    this.caught = new Set([warning, "SIGTERM", "SIGINT", "SIGHUP"]);
    for (const signal of this.caught) process.on(signal, this.handle);
  }

  private readonly handle = (signal: NodeJS.Signals): void => {
    if (signal === this.warning) this.raise("warning", signal);
    else if (signal !== "SIGHUP" || HAS_TERMINAL) this.raise("terminate", signal);
  };

  raise(kind: StopRequest, signal: NodeJS.Signals): void {
    if (this.aborted) return;
    this.aborted = kind === "abort";
    this.received ??= kind === "abort" ? "terminate" : kind;
    for (const listener of this.listeners) listener(kind, signal);
  }

  /** A listener that comes after a signal is told at once. */
  listen(listener: Listener): void {
    this.listeners.push(listener);
    if (this.aborted) listener("abort", "SIGKILL");
    else if (this.received) listener(this.received, this.received === "warning" ? this.warning : "SIGTERM");
  }

  close(): void {
    for (const signal of this.caught) process.off(signal, this.handle);
  }
}
