// Tells whether the files that a reading came from are unchanged.
import type fs from "node:fs";
import { isOld } from "../appended.js";
import { stampFrom } from "../cache.js";
import { type FileWork, stat } from "./steps.js";

/** Paths within an XP's folder with their stamps, or "" for what is absent. While they hold, so does what was read. */
export type Watch = readonly (readonly [path: string, stamp: string])[];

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
