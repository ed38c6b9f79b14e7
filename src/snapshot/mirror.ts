// A mirror is the folder on a remote that a working tree is sent to. It is no repository, so a record in it says
// what was sent, and its snapshots are taken by that record.
import fs from "node:fs";
import { dirname, join, relative } from "node:path";
import { DoraError } from "../base/errors.js";
import { readState, removeFile, replaceFile, stateText, unlessDamaged } from "../base/files.js";
import { sha1 } from "../base/hash.js";
import { Lock } from "../base/lock.js";
import { digestOf } from "./file-states.js";
import type { TrackedFile } from "./originals.js";

/** Relative to the mirror. A folder that has `own` in it was made by us. */
export const MIRROR_PATHS = {
  own: ".dora-remote",
  /** Holds the name of what was last sent, while all of it is in place. */
  stamp: ".dora-remote/stamp",
  tools: ".dora-remote/tools",
};

/** A working tree as it travels. */
export interface SentTree {
  commit: string | undefined;
  files: TrackedFile[];
  changed: string[];
  /** The repository's place and first commits, which tell it from another one. */
  origin: { root: string; firstCommits: string[] };
}

/** The name of a tree, which the mirror's stamp file holds. */
export const stampOf = ({ commit, files, changed }: Omit<SentTree, "origin">): string =>
  sha1(JSON.stringify([commit, digestOf(files), changed]));

export interface MirrorRecord extends SentTree {
  /** Set while files are being replaced: other contents that we wrote, and that may still be there. */
  replaced?: TrackedFile[] | undefined;
}

export class Mirror {
  /** What this command sent, by the mirror's root. Another laptop's tree may lack the project's folder. */
  static readonly ownTrees = new Map<string, SentTree>();

  constructor(readonly root: string) {}

  /** The mirror that a project's folder was sent to, if any. */
  static around(folder: string): Mirror | undefined {
    for (let root = folder; dirname(root) !== root; root = dirname(root)) {
      const mirror = new Mirror(root);
      const inside = join(relative(root, folder), "/");
      const tree = Mirror.ownTrees.get(root) ?? mirror.read();
      if (tree?.files.some(({ path }) => root === folder || path.startsWith(inside))) return mirror;
    }
    return undefined;
  }

  private own(name: string): string {
    return join(this.root, MIRROR_PATHS.own, name);
  }

  /** Where files wait until all have arrived. */
  get inbox(): string {
    return this.own("inbox");
  }

  get claimsFolder(): string {
    return this.own("commands");
  }

  /** Without a whole one, the next sync accepts only the files that are the same as its own. */
  read(): MirrorRecord | undefined {
    const isRecord = ({ files, changed }: Record<string, unknown>): boolean => [files, changed].every(Array.isArray);
    return unlessDamaged(() => readState(this.own("sent.json"), isRecord));
  }

  /** The record, unless the folder is half one tree and half another. */
  readWhole(): MirrorRecord {
    const record = this.read();
    if (record && !record.replaced) return record;
    throw new DoraError(
      `The code in ${this.root} has only partly arrived. Run any command with --remote to finish that.`,
    );
  }

  beginChange(shipment: SentTree, replaced: TrackedFile[]): void {
    removeFile(join(this.root, MIRROR_PATHS.stamp));
    replaceFile(this.own("sent.json"), stateText({ ...shipment, replaced }));
  }

  endChange(shipment: SentTree, stamp: string): void {
    replaceFile(this.own("sent.json"), stateText(shipment));
    replaceFile(join(this.root, MIRROR_PATHS.stamp), stamp);
    fs.rmSync(this.inbox, { recursive: true, force: true });
  }

  /** Keeps a sync apart from another, and from the taking of a snapshot. */
  async locked<T>(say: (message: string) => void, work: () => Promise<T>): Promise<T> {
    const lock = await Lock.acquire(this.own("lock"), () => say(`Waiting for another command that uses ${this.root}…`));
    try {
      return await work();
    } finally {
      lock.release();
    }
  }
}
