import { AwakeClock, stepFor } from "../base/awake.js";
import * as disk from "../base/disk.js";
import { listStreams, streamPath } from "../store/streams.js";
import type { ReadHistory } from "./own-history.js";
import type { JobContext } from "./rank.js";
import { isSuspended } from "./suspension.js";

export interface SilenceTimer {
  /** For how many milliseconds the job has been seen to run with no change to its logs and metrics. */
  read(): Promise<number>;
  stop(): void;
}

export function silenceTimer({ xp, files }: JobContext, readHistory: ReadHistory, limitMs: number): SilenceTimer {
  const clock = new AwakeClock(stepFor(limitMs));
  const ticker = setInterval(() => clock.now(), stepFor(limitMs));
  const seen = new Map<string, number | string | undefined>();
  let [silentMs, lookedAt] = [0, 0];
  const differs = (what: string, now: number | string | undefined): boolean => {
    const before = seen.get(what);
    seen.set(what, now);
    return now !== before;
  };
  const hasGrown = async (path: string): Promise<boolean> => differs(path, (await disk.stat(path))?.size);
  const otherPaths = async (): Promise<string[]> => [
    ...(await files.logPaths()),
    ...(await listStreams(xp.path)).map((name) => streamPath(xp.path, name)),
  ];
  const hasNewMetrics = async (): Promise<boolean> => {
    const { curves } = (await readHistory()).history;
    // wandb adds to its file while the program hangs, so only the points count.
    return differs("history", Array.from(curves.values(), ({ values }) => `${values.length} ${values.at(-1)}`).join());
  };
  // In this order, since most jobs show their life in the first file.
  const isAlive = async (): Promise<boolean> =>
    (await hasGrown(files.logPath())) ||
    (await hasNewMetrics()) ||
    (await disk.sideBySide(await otherPaths(), hasGrown)).includes(true);
  return {
    async read() {
      // Taken first, since the files may grow while this process is held up after its look at them.
      const [before, now] = [lookedAt, clock.now()];
      lookedAt = now;
      if (await isAlive()) [silentMs, lookedAt] = [0, clock.now()];
      else if (!isSuspended(files.stopPath)) silentMs += now - before;
      return silentMs;
    },
    stop: () => clearInterval(ticker),
  };
}
