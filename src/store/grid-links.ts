// Python grids read each other through grids/NAME/SIG, a link to each XP's folder.
import fs from "node:fs";
import { join } from "node:path";
import * as disk from "../base/disk.js";
import { bestEffort, createFile } from "../base/files.js";
import { isPythonDoraSig } from "./python-dora.js";

/** Nothing else depends on the links, so a disk that refuses them is no failure. */
export class GridLinks {
  readonly folder: string;

  constructor(private readonly dir: string) {
    this.folder = join(dir, "grids");
  }

  /** A grid may list its own folder, even on its first run. */
  prepare(name: string): void {
    bestEffort(() => fs.mkdirSync(join(this.folder, name), { recursive: true }));
  }

  /** Removes the links that are not `listed`, and adds those that are `stored`. */
  async update(name: string, listed: readonly string[], stored: ReadonlySet<string>): Promise<void> {
    const folder = join(this.folder, name);
    const present = new Set((await disk.list(folder)).filter(isPythonDoraSig));
    const missing = listed.filter((sig) => !present.delete(sig) && stored.has(sig) && isPythonDoraSig(sig));
    const ignore = (): void => {};
    await disk.sideBySide([...present], (sig) => disk.remove(join(folder, sig)).catch(ignore));
    if (missing.length === 0) return;
    this.prepare(name);
    // Untracked files would make git_save refuse.
    if (!fs.existsSync(join(this.dir, ".gitignore")))
      bestEffort(() => createFile(join(this.folder, ".gitignore"), "*\n"));
    await disk.sideBySide(missing, (sig) => disk.symlink(`../../xps/${sig}`, join(folder, sig)).catch(ignore));
  }
}
