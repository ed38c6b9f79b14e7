// What a run in the foreground says before its program starts.
import { hostname } from "node:os";
import { count, printable, shortList } from "../base/text.js";
import type { Foreground } from "../schedulers/local/foreground.js";
import { contentsOf } from "../store/contents.js";
import type { XpFolder } from "../store/xp-folder.js";

/** Whether the program resumes from what it finds is its own affair. */
export function describeStart(folder: XpFolder): string {
  const { checkpoints, others } = contentsOf(folder);
  const list = (names: readonly string[]): string => printable(shortList(names, 3));
  if (checkpoints.length > 0) return `Its folder has checkpoints: ${list(checkpoints)}. To start over, add --clear.`;
  if (others.length > 0) return `Its folder is not empty: ${list(others)}. To start over, add --clear.`;
  return "It starts fresh.";
}

export function describeLayout({ ranks, devices }: Foreground): string {
  const gpus = devices.length === 0 ? "no GPU" : `GPU${devices.length > 1 ? "s" : ""} ${devices.join(", ")}`;
  const terminal = ranks > 1 ? " Rank 0 has the terminal, and each rank has a log." : "";
  return `Layout: ${count(ranks, "rank")} on ${hostname()}, with ${gpus}.${terminal}`;
}
