// A login node and a cluster inside the test's own process. Commands, runners and mains are the real code, each with
// modules of its own. They share a scratch folder, a scheduler in memory and one clock. The same seed gives the same run.
import { basename } from "node:path";
import { uniformInt } from "pure-rand/distribution/uniformInt";
import { xoroshiro128plus } from "pure-rand/generator/xoroshiro128plus";
import { Clock } from "./clock.js";
import { loadTool } from "./node.js";
import { Process, type ProcessOptions } from "./process.js";
import { Cluster } from "./scheduler.js";

/** Linux gives no process so high an id, so a signal for a pretend one can reach no real one. */
const FIRST_PID = 5_000_000;
const PARTS = { "dora.js": "command", "runner.js": "runner", "main-host.js": "main-host" };

/** Gives whole numbers from 0 to below `limit`. */
export function randomFrom(seed: number): (limit: number) => number {
  const generator = xoroshiro128plus(seed);
  generator.jump();
  return (limit) => uniformInt(generator, 0, limit - 1);
}

export class World {
  readonly clock = new Clock();
  readonly cluster = new Cluster(this);
  readonly random: (limit: number) => number;
  readonly processes = new Map<number, Process>();
  /** Stand-ins for programs, by the first word of their command. Each is given its process. */
  readonly programs = new Map<string, (process: Process) => unknown>();
  /** The processes whose code has run since the last step. */
  readonly stirred = new Set<Process>();
  readonly realTools = new Set<unknown>();
  readonly realPrograms = new Set<unknown>();
  hasRealPrograms = false;
  /** Ends a wait for a real process. */
  wake = () => {};
  private lastPid = FIRST_PID;
  private stepping: Promise<void> | undefined;

  constructor(seed = 0) {
    this.random = randomFrom(seed);
  }

  admit(process: Process): number {
    this.processes.set(++this.lastPid, process);
    return this.lastPid;
  }

  programFor([file, script = ""]: string[]) {
    const part = file === process.execPath && PARTS[basename(script)];
    return part ? (owner: Process) => loadTool(owner)[part]() : this.programs.get(file);
  }

  start(options: ProcessOptions, program = this.programFor(options.argv)): Process {
    const started = new Process(this, options);
    // From a promise, so that no stack trace has a frame of the tests.
    const run = () =>
      Promise.resolve(started)
        .then(program)
        .catch((error) => started.crash(error));
    started.after(20 + this.random(60), run);
    return started;
  }

  /** Stops the clock until real work is done, such as Node's loading of a package. */
  standStillFor<T>(work: Promise<T>): Promise<T> {
    this.realTools.add(work);
    return work.finally(() => setImmediate(() => this.realTools.delete(work) && this.wake()));
  }

  private async waitForReal(ms: number): Promise<void> {
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, ms);
      this.wake = () => resolve(clearTimeout(timer));
    });
  }

  /** Runs the next timer, and all that follows from it without waiting. */
  private async step(): Promise<void> {
    const { clock } = this;
    const gap = (clock.nextAt ?? Number.POSITIVE_INFINITY) - clock.now;
    if (gap > 0 && this.realPrograms.size > 0) {
      const began = Date.now();
      await this.waitForReal(Math.min(gap, 100));
      clock.now += Math.min(Date.now() - began, gap);
    } else clock.tick();
    await new Promise(setImmediate);
    while (this.realTools.size > 0) await this.waitForReal(1000);
    for (const stirred of this.stirred) stirred.exitIfIdle();
    this.stirred.clear();
  }

  /** Lets the world run until `isSo` gives something truthy, and returns that. Time stands still at all other times. */
  async until<T>(isSo: () => T, limitMs = 3_600_000): Promise<T> {
    let isLate = false;
    const withdraw = this.clock.after(limitMs, () => (isLate = true));
    for (let result = isSo(); ; result = isSo()) {
      if (result) return withdraw() ?? result;
      if (isLate) throw new Error(`${limitMs / 1000} s of the world's time have passed, waiting for: ${isSo}`);
      this.stepping ??= this.step().finally(() => (this.stepping = undefined));
      await this.stepping;
    }
  }

  async pass(ms: number): Promise<void> {
    let hasPassed = false;
    this.clock.after(ms, () => (hasPassed = true));
    await this.until(() => hasPassed, ms + 1);
  }

  /** Waits until no job is queued and no command runs. */
  async rest(): Promise<void> {
    await this.until(() => this.processes.size === 0 && !this.cluster.isDown && this.cluster.queued.length === 0);
  }

  end(): void {
    for (const process of this.processes.values()) process.kill("SIGKILL");
  }
}
