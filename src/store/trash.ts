// A folder is deleted by a rename first, so that a crash cannot leave half of the checkpoints to resume from.
// It is renamed beside itself, which needs no room and crosses no disk.
import fs from "node:fs";
import { basename, dirname, join } from "node:path";
import * as disk from "../base/disk.js";
import { bestEffort, listFolder, uniqueToken } from "../base/files.js";

const SCRAP = /^\.[0-9a-f]{12}\.scrap$/;

/** A place beside `folder` for one that is being made or deleted. Whatever a crash leaves there is swept away. */
export const scrapBeside = (folder: string): string => join(dirname(folder), `.${uniqueToken()}.scrap`);

/** Where a folder's data lies. A link to the XP of another `dir` is only a link, since that data is not ours. */
export function dataOf(folder: string): string {
  if (!fs.lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink() || !fs.existsSync(folder)) return folder;
  const target = fs.realpathSync(folder);
  const isAnXp = basename(dirname(target)) === "xps" && fs.existsSync(join(target, "../../.dora/store.json"));
  const holdsUs = `${fs.realpathSync(dirname(folder))}/`.startsWith(`${target}/`);
  return isAnXp || holdsUs ? folder : target;
}

export class Trash {
  private readonly scraps: string[] = [];

  private async moveAside(path: string): Promise<void> {
    const scrap = scrapBeside(path);
    await disk.rename(path, scrap).catch(disk.ifAbsent);
    this.scraps.push(scrap);
  }

  /** With `keepLink`, a folder that is a link to another disk stays one, and is empty. */
  async discard(folder: string, { keepLink = false } = {}): Promise<void> {
    const data = (await disk.statLink(folder))?.isSymbolicLink() ? dataOf(folder) : folder;
    await this.moveAside(data);
    if (data !== folder) await (keepLink ? disk.makeFolder(data) : disk.remove(folder));
  }

  /** Adds what crashes left in `parent`. The caller holds the project's lock. */
  gather(parent: string): void {
    for (const name of listFolder(parent)) if (SCRAP.test(name)) this.scraps.push(join(parent, name));
  }

  empty(): void {
    for (const path of this.scraps.splice(0)) bestEffort(() => fs.rmSync(path, { recursive: true, force: true }));
  }
}
