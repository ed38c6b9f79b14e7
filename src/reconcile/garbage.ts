import fs from "node:fs";
import { basename, join } from "node:path";
import { DoraError } from "../base/errors.js";
import { DamagedFileError, listFolder, unlessDamaged } from "../base/files.js";
import type { Workspace } from "../project/workspace.js";
import { askSchedulers, readJob } from "./observe.js";
import type { Pass } from "./pass.js";
import type { Sheep } from "./sheep.js";
import { isActive } from "./watch.js";

export interface Garbage {
  xps: Sheep[];
  /** The folders of git_save clones that none of the other XPs uses. */
  clones: string[];
  /** XPs that no grid wants, but that have or may have a job. */
  busy: Sheep[];
}

/** The XPs that each grid listed at its last pass. */
export function storedLists({ store }: Workspace): Map<string, string[]> {
  const entries = store.gridNames().map((name): [string, string[]] => {
    const membership = store.readGrid(name);
    if (membership instanceof DamagedFileError)
      throw new DoraError(`${membership.message} Without it, any XP may be wanted. Mend it with: dora grid ${name}`);
    return [name, membership?.sigs ?? []];
  });
  return new Map(entries);
}

function clonesOf({ folder, files }: Sheep): string[] {
  const link =
    fs.lstatSync(folder.codePath, { throwIfNoEntry: false })?.isSymbolicLink() && fs.readlinkSync(folder.codePath);
  // By name, so that the answer holds after `dir` was moved.
  const trees = [link, unlessDamaged(() => files?.readSpec())?.clone?.root];
  return trees.flatMap((tree) => (tree ? basename(join(tree, "..")) : []));
}

/** `wanted` is what the grid files ask for today. `only` limits the XPs that may go. It changes nothing. */
export async function findGarbage(
  project: Workspace,
  wanted: Iterable<string>,
  only?: ReadonlySet<string>,
): Promise<Garbage> {
  const { store } = project;
  const sheeps = new Map(
    store
      .sigs()
      .sort()
      .map((sig) => [sig, readJob(project, sig)]),
  );
  const kept = new Set([...wanted, ...[...storedLists(project).values()].flat()]);
  const unwanted = [...sheeps.values()].filter(({ sig }) => !kept.has(sig));
  await askSchedulers(project, unwanted, { passive: true });
  const busy = unwanted.filter((sheep) => sheep.live || isActive(sheep) || sheep.state === "unknown");
  for (const { sig } of [...busy, ...unwanted.filter(({ sig }) => only && !only.has(sig))]) kept.add(sig);
  for (const sig of kept) for (const parent of sheeps.get(sig)?.parents ?? []) kept.add(parent);
  const clones = listFolder(store.clonesFolder);
  const used = new Set(
    clones.length > 0 ? [...sheeps.values()].filter(({ sig }) => kept.has(sig)).flatMap(clonesOf) : [],
  );
  return {
    xps: unwanted.filter(({ sig }) => !kept.has(sig)),
    clones: clones.filter((name) => !used.has(name)).map((name) => join(store.clonesFolder, name)),
    busy,
  };
}

export function deleteGarbage({ project: { store }, lock }: Pass, { xps, clones }: Garbage): void {
  // A signature stays good for -f and fromSig.
  store.known.add(
    xps.flatMap(({ sig, folder }) => {
      const record = unlessDamaged(() => folder.readRecord());
      return record ? { sig, argv: record.argv } : [];
    }),
  );
  for (const path of [...xps.map(({ folder }) => folder.path), ...clones]) {
    lock.confirm();
    store.discard(path);
  }
}
