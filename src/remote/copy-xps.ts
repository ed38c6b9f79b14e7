// Copies XPs from a remote. `sendXps` runs there, and `receiveXps` here.
import fs from "node:fs";
import { dirname, join } from "node:path";
import { sideBySide, stat } from "../base/disk.js";
import { DoraError } from "../base/errors.js";
import { ifPresent, removeFile, uniqueToken } from "../base/files.js";
import { Progress, type Say } from "../base/progress.js";
import type { Workspace } from "../project/workspace.js";
import { judge } from "../reconcile/judge.js";
import { observe } from "../reconcile/observe.js";
import { filesToFetch, recordFiles, withRemoteJob } from "../store/fetched.js";
import type { SearchRecord } from "../store/searches.js";
import type { Store } from "../store/store.js";
import type { SchemeName } from "../xp/signature.js";
import { stateFilesOf } from "./state-files.js";
import type { Wire } from "./wire.js";

interface Offered {
  sig: string;
  path: string;
  size: number;
  mode: number;
  /** In whole seconds, which every file system keeps. Absent if the file could change again within that second. */
  time: number | undefined;
}

interface Offer {
  scheme: SchemeName;
  /** Those that were chosen. The files also have the records of the steps above them. */
  sigs: string[];
  grid: string | undefined;
  searches: SearchRecord[];
  files: Offered[];
}

export interface Outgoing extends Pick<Offer, "sigs" | "grid"> {
  all: boolean;
  remote: string;
  /** The texts of the files that stand in for the program's own metric files, by path. */
  madeFiles(sig: string): Promise<ReadonlyMap<string, string>>;
}

/** Without its parents, a step would read as out of date. */
function withAncestors(store: Store, sigs: readonly string[]): string[] {
  const all = new Set(sigs);
  for (const sig of all) for (const parent of store.xp(sig).record.readIfWhole()?.parents ?? []) all.add(parent);
  return [...all];
}

export async function sendXps(wire: Wire, project: Workspace, outgoing: Outgoing): Promise<void> {
  const { store, schemeName } = project;
  const { sigs, grid, remote, madeFiles } = outgoing;
  const chosen = new Set(sigs);
  const others = withAncestors(store, sigs).map((sig) => ({ sig }));
  const sheeps = judge([], await observe(project, { wanted: [], others })).bySig;
  const texts = new Map<Offered, Buffer>();
  const offerXp = async ({ sig }: { sig: string }): Promise<Offered[]> => {
    const folder = store.xp(sig);
    const paths = new Set(filesToFetch(folder, { all: outgoing.all && chosen.has(sig) }));
    const sheep = paths.size > 0 ? sheeps.get(sig) : undefined;
    const made = new Map(sheep && [...(await madeFiles(sig)), ...stateFilesOf(sheep, remote)]);
    for (const [path, text] of made) paths[text === null ? "delete" : "add"](path);
    const files: Offered[] = [];
    for (const path of paths) {
      const stats = await stat(join(folder.path, path));
      const isMade = made.has(path);
      const text = made.get(path) ?? withRemoteJob(folder, path, remote);
      const content = text === undefined ? undefined : Buffer.from(text);
      const size = content?.length ?? stats?.size;
      if (size === undefined) continue;
      const time = stats && !isMade && Date.now() - stats.mtimeMs > 2000 ? Math.floor(stats.mtimeMs / 1000) : undefined;
      const file = { sig, path, size, mode: (stats?.mode ?? 0o666) & 0o777, time };
      files.push(file);
      if (content) texts.set(file, content);
    }
    return files;
  };
  const files = (await sideBySide(others, offerXp)).flat();
  const stored = grid === undefined ? undefined : store.searches(grid);
  const searches = stored?.names().flatMap((name) => stored.read(name) ?? []) ?? [];
  await wire.send({ scheme: schemeName, sigs, grid, searches, files } satisfies Offer);
  const { wanted } = await wire.receive<{ wanted: number[] }>();
  for (const file of wanted.flatMap((at) => files[at] ?? [])) {
    const text = texts.get(file);
    const fd = text ? undefined : ifPresent(() => fs.openSync(join(store.xp(file.sig).path, file.path), "r"));
    await wire.send({ isGone: !text && fd === undefined });
    if (text) await wire.sendContent(text);
    else if (fd !== undefined) await wire.sendFile(fd).finally(() => fs.closeSync(fd));
  }
}

export interface Fetched {
  dir: string;
  sigs: string[];
  /** How many were copied. Those that were here already are not. */
  files: number;
  /** Files that a running job removed before their turn. */
  missed: string[];
}

/** Each file is replaced whole, so a fetch that was cut short carries on with the next file. */
export async function receiveXps(wire: Wire, store: Store, say: Say): Promise<Fetched> {
  const { scheme, sigs, grid, searches, files } = await wire.receive<Offer>();
  store.checkScheme(scheme);
  store.prepare(scheme);
  const placeOf = ({ sig, path }: Pick<Offered, "sig" | "path">): string => {
    if (path.split("/").includes("..")) throw new DoraError(`The remote named a file outside its XP: ${path}`);
    return join(store.xp(sig).path, path);
  };
  const isHere = (file: Offered): boolean => {
    const stats = ifPresent(() => fs.statSync(placeOf(file)));
    return stats?.size === file.size && Math.floor(stats.mtimeMs / 1000) === file.time;
  };
  const wanted = [...files.entries()].filter(([, file]) => !isHere(file));
  await wire.send({ wanted: wanted.map(([at]) => at) });

  const progress = new Progress("Fetching", new Set(wanted.map(([, { sig }]) => sig)).size, say);
  const missed: string[] = [];
  for (const [turn, [, file]] of wanted.entries()) {
    const [place, draft] = [placeOf(file), `${placeOf(file)}.${uniqueToken()}.tmp`];
    if (wanted[turn + 1]?.[1].sig !== file.sig) progress.advance();
    if ((await wire.receive<{ isGone: boolean }>()).isGone) {
      missed.push(`${file.sig}/${file.path}`);
      continue;
    }
    fs.mkdirSync(dirname(place), { recursive: true });
    try {
      await wire.receiveFile(draft, file.mode);
      fs.utimesSync(draft, new Date(), file.time ?? 0);
      fs.renameSync(draft, place);
    } finally {
      removeFile(draft);
    }
  }
  // After a --clear there, the attempts of before would hide the new ones. Checkpoints are never deleted.
  const [offered, stored] = [new Set(files.map(placeOf)), new Set(files.map(({ sig }) => sig))];
  for (const sig of stored)
    for (const place of recordFiles(store.xp(sig)).map((path) => placeOf({ sig, path })))
      if (!offered.has(place)) removeFile(place);
  if (grid !== undefined) {
    for (const record of searches) await store.searches(grid).write(record);
    await store.writeGrid(grid, { sigs, dropped: [], searches: searches.map(({ definition }) => definition.name) });
  }
  return { dir: store.dir, sigs: sigs.filter((sig) => stored.has(sig)), files: wanted.length - missed.length, missed };
}
