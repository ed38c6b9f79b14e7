import { createFile, listFolder, readText, removeFile, uniqueToken } from "../base/files.js";

const MAX_FILES = 32;
const MAX_BYTES = 64 * 2 ** 20;

/**
 * The arguments of signatures that were printed but have no folder, as after a dry run.
 * A command adds one file however many XPs it shows, with a line "SIG ARGV" for each.
 */
export class KnownSignatures {
  constructor(private readonly folder: string) {}

  private files(): string[] {
    return listFolder(this.folder)
      .filter((name) => name.endsWith(".txt"))
      .sort()
      .map((name) => `${this.folder}/${name}`);
  }

  /** The argv of each signature, as JSON. Later files win. */
  private read(files: readonly string[], prefix = ""): Map<string, string> {
    const known = new Map<string, string>();
    for (const file of files) {
      for (const [, sig = "", argv = ""] of (readText(file) ?? "").matchAll(
        new RegExp(`^(${prefix}\\w*) ([^\n]*)\n`, "gm"),
      )) {
        known.set(sig, argv);
      }
    }
    return known;
  }

  /** `prefix` holds hex digits only. */
  find(prefix: string): Map<string, string[]> {
    const found = new Map<string, string[]>();
    for (const [sig, argv] of this.read(this.files(), prefix)) {
      try {
        found.set(sig, JSON.parse(argv));
      } catch {
        // The next command that prints this signature writes the line again.
      }
    }
    return found;
  }

  add(xps: readonly { sig: string; argv: readonly string[] }[]): void {
    if (xps.length === 0) return;
    const files = this.files();
    const known = this.read(files);
    const fresh = xps
      .map(({ sig, argv }) => [sig, JSON.stringify(argv)] as const)
      .filter(([sig, argv]) => known.get(sig) !== argv);
    if (fresh.length === 0) return;
    const merging = files.length >= MAX_FILES;
    const text = (merging ? [...known, ...fresh] : fresh).map(([sig, argv]) => `${sig} ${argv}\n`).join("");
    const kept =
      merging && text.length > MAX_BYTES ? text.slice(text.indexOf("\n", text.length - MAX_BYTES) + 1) : text;
    createFile(`${this.folder}/${Date.now()}-${uniqueToken()}.txt`, kept);
    if (merging) files.forEach(removeFile);
  }
}
