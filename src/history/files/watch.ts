// Tells whether the files that a reading came from are unchanged.
import type fs from "node:fs";
import { stampFrom } from "../../store/cache.js";
import { type FileWork, stat } from "./file-work.js";

/** Paths within an XP's folder with their stamps, or "" for what is absent. While they hold, so does what was read. */
export type Watch = readonly (readonly [path: string, stamp: string])[];

/** Some file systems keep coarse times, so a write this soon after another may leave the stamp as it was. */
const TICK_MS = 2000;

export const isOld = ({ ctimeMs }: fs.Stats): boolean => Math.abs(Date.now() - ctimeMs) > TICK_MS;

/** The stamp of a file that is so new that it may change again and keep its times. It equals no stamp, not even itself. */
export const TOO_NEW = "new";

export const sureStamp = (found: fs.Stats | undefined): string =>
  found ? (isOld(found) ? stampFrom(found) : TOO_NEW) : "";

export const isSame = (stamp: string, found: fs.Stats | undefined): boolean =>
  stamp === (found ? stampFrom(found) : "");

/** Costs one `stat` for each path. */
export function* stillHolds(root: string, watch: Watch): FileWork<boolean> {
  for (const [path, stamp] of watch)
    if (stamp === TOO_NEW || !isSame(stamp, yield* stat(`${root}/${path}`))) return false;
  return true;
}
