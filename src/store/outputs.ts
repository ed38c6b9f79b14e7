// The files that a task says it leaves in its folder.
import { dirname, join } from "node:path";
import * as disk from "../base/disk.js";
import type { XpFolder } from "./xp-folder.js";

/** A purge of old files leaves their folders, so an empty one does not count. */
async function isThere(path: string): Promise<boolean> {
  // NFS remembers that a file was absent, until its folder is opened again.
  const found = (await disk.stat(path)) ?? (await disk.list(dirname(path)).then(() => disk.stat(path)));
  return found !== undefined && (!found.isDirectory() || (await disk.list(path)).length > 0);
}

/** Those of `outputs` that are known to be gone. One that cannot be looked at is no reason to run anything again. */
export async function missingOutputs(folder: XpFolder, outputs: readonly string[] = []): Promise<string[]> {
  const missing: string[] = [];
  for (const output of outputs) if (!(await isThere(join(folder.path, output)).catch(() => true))) missing.push(output);
  return missing;
}
