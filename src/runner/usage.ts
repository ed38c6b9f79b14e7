// What a program uses, as Linux tells it. Elsewhere, nothing is known.
import fs from "node:fs";
import { readProc, readQuietly, statFields } from "../base/proc-files.js";

const numberAfter = (label: RegExp, text: string): number => Number(label.exec(text)?.[1] ?? 0);

/** Linux counts in hundredths of a second on every processor that it runs ML on. */
const TICKS_PER_SECOND = 100;

function ticksOfEndedChildren(): number {
  const fields = statFields("self");
  return Number(fields[13] ?? 0) + Number(fields[14] ?? 0);
}

let countedTicks = 0;

function withDescendants(root: number): number[] {
  const pids = [root];
  for (const pid of pids) {
    for (const thread of listThreads(pid))
      pids.push(...(readProc(`${pid}/task/${thread}/children`).match(/\d+/g) ?? []).map(Number));
  }
  return pids;
}

function listThreads(pid: number): string[] {
  try {
    return fs.readdirSync(`/proc/${pid}/task`);
  } catch {
    return [];
  }
}

let eventsPath: string | undefined;

/** How many processes of this job's control group the kernel has killed for memory. */
function memoryKills(): number {
  if (eventsPath === undefined) {
    const groups = readProc("self/cgroup");
    const [older, newer] = [/^\d+:memory:(.*)/m, /^0::(.*)/m].map((line) => line.exec(groups)?.[1]);
    eventsPath = older ? `/sys/fs/cgroup/memory${older}/memory.oom_control` : `/sys/fs/cgroup${newer}/memory.events`;
  }
  return numberAfter(/^oom_kill (\d+)/m, readQuietly(eventsPath));
}

/** Programs that start within this time of each other, as in a pack, share one reading of the counters. */
const SAME_START_MS = 100;
let baseline = { at: Number.NEGATIVE_INFINITY, kills: 0 };

/** Measures one program from its start. */
export class Meter {
  private readonly began = performance.now();
  private readonly killsBefore: number;
  private peakBytes = 0;
  private timer: NodeJS.Timeout | undefined;

  constructor(private readonly pid: number) {
    if (this.began - baseline.at > SAME_START_MS) {
      baseline = { at: this.began, kills: memoryKills() };
      // What this process waited for earlier, such as a scheduler's command, is not the program's.
      countedTicks = ticksOfEndedChildren();
    }
    this.killsBefore = baseline.kills;
    this.sampleSoon();
  }

  private sampleSoon(): void {
    const pause = Math.min(5000, Math.max(50, (performance.now() - this.began) / 10));
    this.timer = setTimeout(() => {
      const statuses = withDescendants(this.pid).map((pid) => readProc(`${pid}/status`));
      const together = statuses.reduce((sum, text) => sum + numberAfter(/^VmRSS:\s*(\d+)/m, text), 0);
      // Each process knows its own peak, even if that fell between two samples.
      const alone = statuses.map((text) => numberAfter(/^VmHWM:\s*(\d+)/m, text));
      this.peakBytes = Math.max(this.peakBytes, 1024 * Math.max(together, ...alone));
      this.sampleSoon();
    }, pause).unref();
  }

  /** Call it as the program exits, which is when the kernel adds its CPU time to that of this process's children. */
  stop(): { cpuSeconds: number; peakBytes: number } {
    clearTimeout(this.timer);
    const before = countedTicks;
    countedTicks = ticksOfEndedChildren();
    return { cpuSeconds: (countedTicks - before) / TICKS_PER_SECOND, peakBytes: this.peakBytes };
  }

  sawMemoryKill(): boolean {
    baseline.kills = memoryKills();
    return baseline.kills > this.killsBefore;
  }
}
