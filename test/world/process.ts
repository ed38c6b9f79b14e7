// A pretend process: its variables, timers, signals and end. node.ts dresses it up as Node.
import { EventEmitter } from "node:events";
import type { Release } from "./release.js";
import type { World } from "./world.js";

/** Unwinds the code of a process that has died. vitest.config.ts ignores it. */
export class Killed extends Error {
  override name = "Killed";
}

export interface ProcessOptions {
  argv: string[];
  cwd: string;
  env: Record<string, string>;
  host: string;
  release: Release;
  write(stream: "stdout" | "stderr", text: string): void;
  input?: string;
  parent?: Process;
  /** The scheduler's job that it belongs to. */
  job?: unknown;
  /** The number of the change to a file that the process is killed in the place of. */
  killAt?: number;
}

export class Process {
  readonly pid: number;
  /** The object that its code knows as `process`. Signals and "exit" are emitted here. */
  readonly self = new EventEmitter();
  ending: { exitCode: number | undefined; signal: string | undefined } | undefined;
  /** The timers and children that keep it from exiting. */
  readonly holds = new Set<unknown>();
  /** The files that it has put in place. */
  readonly written = new Set<string>();
  private readonly atEnd = new Set<() => void>();
  private pausedUntil = 0;
  private changes = 0;

  constructor(
    readonly world: World,
    readonly options: ProcessOptions,
  ) {
    this.pid = world.admit(this);
    Object.assign(this.self, { env: options.env });
  }

  /** Gives a function that withdraws the callback. */
  onEnd(callback: () => void): () => void {
    this.atEnd.add(callback);
    return () => this.atEnd.delete(callback);
  }

  /** Runs its own code after `ms`, unless it has died by then. Gives an object like Node's timers. */
  after(ms: number, code: () => void, { repeats = false } = {}) {
    const { clock } = this.world;
    let withdraw = () => {};
    const fire = () => {
      if (this.ending) return;
      if (clock.now < this.pausedUntil) return set(this.pausedUntil - clock.now);
      if (repeats) set(Math.max(1, ms));
      else this.holds.delete(timer);
      this.run(code);
    };
    const set = (delay: number) => {
      withdraw = clock.after(delay, fire);
    };
    const timer = {
      unref: () => (this.holds.delete(timer) && timer) || timer,
      refresh: () => withdraw() ?? set(ms),
      clear: () => withdraw() ?? void this.holds.delete(timer),
    };
    this.holds.add(timer);
    set(ms);
    return timer;
  }

  sleep(ms: number): Promise<void> {
    return new Promise((resolve) => this.after(ms, resolve));
  }

  private run(code: () => void): void {
    this.world.stirred.add(this);
    try {
      code();
    } catch (error) {
      this.crash(error);
    }
  }

  crash(error: unknown): void {
    if (this.ending || this.self.emit("uncaughtException", error)) return;
    this.options.write("stderr", `${error instanceof Error ? error.stack : error}\n`);
    this.exit(1);
  }

  /** As Node does once nothing is left to wait for. */
  exitIfIdle(): void {
    if (this.ending || this.holds.size > 0) return;
    this.self.emit("beforeExit");
    if (this.holds.size === 0) this.exit();
  }

  exit(code = this.self.exitCode ?? 0): void {
    if (this.ending) return;
    this.self.emit("exit", code);
    this.end({ exitCode: code, signal: undefined });
  }

  kill(signal = "SIGTERM"): void {
    if (signal === "SIGKILL" || this.self.listenerCount(signal) === 0) this.end({ exitCode: undefined, signal });
    else this.after(0, () => this.self.emit(signal, signal));
  }

  /** As SIGSTOP, or a computation that lets no timer run. */
  pause(ms: number): void {
    this.pausedUntil = this.world.clock.now + ms;
  }

  /** Comes before each change to a file, so that a dead process changes none. */
  beforeChange(): void {
    if (++this.changes === this.options.killAt) this.kill("SIGKILL");
    if (this.ending) throw new Killed();
  }

  private end(ending: Process["ending"]): void {
    if (this.ending) return;
    this.ending = ending;
    this.world.processes.delete(this.pid);
    for (const callback of this.atEnd) callback();
  }
}
