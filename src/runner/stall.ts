import * as disk from "../base/disk.js";
import { listStreams, streamPath } from "../store/streams.js";
import type { ReadHistory } from "./own-history.js";
import type { JobContext } from "./rank.js";

/** Gives a function that tells for how many milliseconds the job's logs and metrics have been seen not to change. */
export function silenceTimer({ xp, files }: JobContext, readHistory: ReadHistory): () => Promise<number> {
  const seen = new Map<string, number | string | undefined>();
  let heardAt = Date.now();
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
  return async () => {
    if (await isAlive()) heardAt = Date.now();
    return Date.now() - heardAt;
  };
}
