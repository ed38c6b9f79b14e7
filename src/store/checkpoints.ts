import fs from "node:fs";
import { isRecord } from "../base/collections.js";
import { ifPresent, listFolder, readState, stateText, uniqueToken, unlessDamaged } from "../base/files.js";
import { type Artifact, CHECKPOINT, checkFileName, extensionOf } from "./artifacts.js";
import { flush, publishFile, removeTree } from "./drafts.js";
import { streamNames, streamPath } from "./streams.js";
import type { XpFolder } from "./xp-folder.js";

/**
 * The lengths of the history's and the streams' files, in bytes. Those files only ever grow, so a length
 * gives back the entries of its moment, whatever was rewound since.
 */
export interface Lengths {
  history: number;
  streams: Record<string, number>;
}

/** Replacing this one small file is what switches to a new checkpoint, with its lengths. */
interface Manifest {
  type: string;
  file: string;
  lengths: Lengths;
}

export type Checkpoint = Omit<Manifest, "file"> & { path: string };

const MANIFEST = "checkpoint.json";
const rootOf = (xp: XpFolder): string => `${xp.path}/.dora/checkpoints`;

export function checkCheckpointName(name: string): void {
  checkFileName(name, "a checkpoint");
}

function folderOf(xp: XpFolder, name: string): string {
  checkCheckpointName(name);
  return `${rootOf(xp)}/${name}`;
}

export function measureLogs(xp: XpFolder, { flushed = false } = {}): Lengths {
  const lengthOf = (path: string): number =>
    ifPresent(() => {
      if (flushed) flush(path);
      return fs.statSync(path).size;
    }) ?? 0;
  const streams = streamNames(xp.path).map((name) => [name, lengthOf(streamPath(xp.path, name))]);
  return { history: lengthOf(xp.historyPath), streams: Object.fromEntries(streams) };
}

function isManifest({ type, file, lengths }: Record<string, unknown>): boolean {
  if (typeof type !== "string" || typeof file !== "string" || !/^\w[\w.]*$/.test(file)) return false;
  return (
    isRecord(lengths) &&
    isRecord(lengths.streams) &&
    [lengths.history, ...Object.values(lengths.streams)].every(Number.isSafeInteger)
  );
}

export function readCheckpoint(xp: XpFolder, name: string): Checkpoint | undefined {
  const folder = folderOf(xp, name);
  const manifest = readState<Manifest>(`${folder}/${MANIFEST}`, isManifest);
  return manifest && { type: manifest.type, lengths: manifest.lengths, path: `${folder}/${manifest.file}` };
}

export function checkpointNames(xp: XpFolder): string[] {
  return listFolder(rootOf(xp)).filter((name) => fs.existsSync(`${rootOf(xp)}/${name}/${MANIFEST}`));
}

export function listCheckpoints(xp: XpFolder): Artifact[] {
  return checkpointNames(xp).flatMap((name) => {
    const path = unlessDamaged(() => readCheckpoint(xp, name))?.path;
    return path ? { name, type: CHECKPOINT, path } : [];
  });
}

/** Keeps the manifest and the file that it names. */
function prune(xp: XpFolder, name: string): void {
  const folder = folderOf(xp, name);
  const kept = [`${folder}/${MANIFEST}`, unlessDamaged(() => readCheckpoint(xp, name))?.path];
  for (const file of listFolder(folder)) if (!kept.includes(`${folder}/${file}`)) removeTree(`${folder}/${file}`);
}

export function writeCheckpoint(xp: XpFolder, name: string, type: string, write: (path: string) => void): void {
  const folder = folderOf(xp, name);
  // What a kill left behind may take the room that this one needs.
  prune(xp, name);
  const manifest: Manifest = {
    type,
    file: uniqueToken() + extensionOf(type),
    lengths: measureLogs(xp, { flushed: true }),
  };
  publishFile(`${folder}/${manifest.file}`, folder, write);
  publishFile(`${folder}/${MANIFEST}`, folder, (draft) => fs.writeFileSync(draft, stateText(manifest)));
  flush(folder);
  prune(xp, name);
}
