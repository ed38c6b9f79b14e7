import fs from "node:fs";
import { dirname, join } from "node:path";
import { createFile, listFolder } from "../base/files.js";
import { argvPath, readArgv } from "./python-dora.js";

/** A team's map from signatures to arguments, laid out as Python Dora does it. Several Unix users write to it. */
export class SharedRepository {
  constructor(readonly dir: string) {}

  find(prefix: string): Map<string, string[]> {
    const sigs = listFolder(join(this.dir, "xps")).filter(
      (sig) => sig.startsWith(prefix) && /^[0-9a-f]{8,}$/.test(sig),
    );
    return new Map(
      sigs.flatMap((sig) => {
        const argv = readArgv(join(this.dir, "xps", sig));
        return argv ? [[sig, argv] as const] : [];
      }),
    );
  }

  add(sig: string, argv: readonly string[]): void {
    const folder = join(this.dir, "xps", sig);
    if (fs.existsSync(argvPath(folder))) return;
    // Whatever the umask, the next user must be able to add to what this one made.
    for (const path of [this.dir, dirname(folder), folder]) {
      if (fs.mkdirSync(path, { recursive: true }) !== undefined)
        fs.chmodSync(path, 0o777 | (fs.statSync(path).mode & 0o2000));
    }
    // Python Dora writes the file again when it runs the same XP.
    if (createFile(argvPath(folder), JSON.stringify(argv))) fs.chmodSync(argvPath(folder), 0o666);
  }
}
