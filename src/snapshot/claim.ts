// A command that came from a laptop claims the code that it sent, for as long as it runs. While the command loads
// that code, no sync changes the mirror. Afterwards, a sync first sets aside the files that it replaces.
import fs from "node:fs";
import { basename, join } from "node:path";
import { bestEffort, listFolder, removeFile, uniqueToken } from "../base/files.js";
import { sha1 } from "../base/hash.js";
import { Lock } from "../base/lock.js";
import type { Mirror } from "./mirror.js";

export class Claim {
  constructor(readonly folder: string) {}

  /** Claims the code named `stamp` until this process ends. The caller has the mirror's lock. */
  static make(mirror: Mirror, stamp: string): Claim {
    const claim = new Claim(join(mirror.claimsFolder, `${stamp}.${uniqueToken()}`));
    process.on("exit", () => claim.remove());
    Lock.tryAcquire(claim.lockFolder);
    fs.writeFileSync(claim.loadingMark, "");
    return claim;
  }

  /** The claims of the commands that still run. Removes the others. The caller has the mirror's lock. */
  static allOn(mirror: Mirror): Claim[] {
    return listFolder(mirror.claimsFolder).flatMap((name) => {
      const claim = new Claim(join(mirror.claimsFolder, name));
      if (Lock.isHeld(claim.lockFolder)) return claim;
      claim.remove();
      return [];
    });
  }

  private get lockFolder(): string {
    return join(this.folder, "lock");
  }

  private get loadingMark(): string {
    return join(this.folder, "loading");
  }

  private remove(): void {
    bestEffort(() => fs.rmSync(this.folder, { recursive: true, force: true }));
  }

  isFor(stamp: string): boolean {
    return basename(this.folder).startsWith(`${stamp}.`);
  }

  get isLoading(): boolean {
    return fs.existsSync(this.loadingMark);
  }

  endLoading(): void {
    removeFile(this.loadingMark);
  }

  /** Where the claimed content of `path` is, once a sync has replaced it. */
  asideOf(path: string): string {
    return join(this.folder, sha1(path));
  }

  /** Only the first content to be replaced is the claimed one. The command may end meanwhile, so this may fail. */
  setAside(root: string, path: string): void {
    bestEffort(() => fs.copyFileSync(join(root, path), this.asideOf(path), fs.constants.COPYFILE_EXCL));
  }
}
