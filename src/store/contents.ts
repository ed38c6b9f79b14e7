import fs from "node:fs";
import { listFolder } from "../base/files.js";
import { checkpointNames } from "./checkpoints.js";
import type { XpFolder } from "./xp-folder.js";

const CHECKPOINT_NAME = /checkpoint|ckpt|\.(pt|pth|th|safetensors|keras|h5)$/i;
/** Deep enough for lightning_logs/version_0/checkpoints. A folder of samples may be huge, so few are opened. */
const DEPTH = 3;
const MOST_OPENED = 20;

function checkpointsAmong(root: string, paths: readonly string[], depth: number): string[] {
  const found = paths.filter((path) => CHECKPOINT_NAME.test(path));
  if (found.length > 0 || depth === 1 || paths.length === 0) return found;
  const inside = (path: string): string[] => {
    try {
      return fs.readdirSync(`${root}/${path}`).map((name) => `${path}/${name}`);
    } catch {
      // It is a file, or not ours to read.
      return [];
    }
  };
  return checkpointsAmong(root, paths.slice(0, MOST_OPENED).flatMap(inside), depth - 1);
}

/** What earlier runs left in an XP's folder. A program's own checkpoints are known only by their names. */
export function contentsOf(xp: XpFolder): { checkpoints: string[]; others: string[] } {
  const names = listFolder(xp.path).filter((name) => !name.startsWith(".") && `${xp.path}/${name}` !== xp.codePath);
  const hasHistory = fs.statSync(xp.historyPath, { throwIfNoEntry: false })?.size;
  return {
    checkpoints: [...checkpointNames(xp), ...checkpointsAmong(xp.path, names.sort(), DEPTH)],
    others: [...(hasHistory ? ["a history of metrics"] : []), ...names],
  };
}
