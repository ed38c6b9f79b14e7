import * as disk from "../base/disk.js";
import { followHistory } from "../store/follow-history.js";
import type { JobContext } from "./rank.js";

/** Gives a function that tells for how many milliseconds the job's logs and history have been seen not to grow. */
export function silenceTimer({ xp, files }: JobContext): () => Promise<number> {
  const history = followHistory(xp);
  const sizes = new Map<string, number | undefined>();
  let heardAt = Date.now();
  const differs = (what: string, size: number | undefined): boolean => {
    const before = sizes.get(what);
    sizes.set(what, size);
    return size !== before;
  };
  const logHasGrown = async (path: string): Promise<boolean> => differs(path, (await disk.stat(path))?.size);
  // In this order, since most jobs show their life in the first file.
  const isAlive = async (): Promise<boolean> =>
    (await logHasGrown(files.logPath())) ||
    differs("history", (await history.read()).length || undefined) ||
    (await disk.sideBySide(await files.logPaths(), logHasGrown)).includes(true);
  return async () => {
    if (await isAlive()) heardAt = Date.now();
    return Date.now() - heardAt;
  };
}
