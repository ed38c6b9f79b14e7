import fs from "node:fs";
import { DoraError } from "../base/errors.js";
import { ifPresent, listFolder } from "../base/files.js";
import { publishFile, sweepDrafts } from "./drafts.js";
import { checkSimpleName, isSimpleName } from "./streams.js";

export interface Artifact {
  name: string;
  /** "json", "text", "bytes", "image", "npy", "v8", "pickle", "torch", or one that the program registered. */
  type: string;
  path: string;
}

/** The type under which a query lists checkpoints. */
export const CHECKPOINT = "checkpoint";

const EXTENSIONS = new Map(
  Object.entries({
    json: ".json",
    text: ".txt",
    bytes: ".bin",
    image: ".png",
    npy: ".npy",
    v8: ".v8",
    pickle: ".pkl",
    torch: ".pt",
  }),
);

/** A registered type has none: its files are named exactly as their artifacts. */
export const extensionOf = (type: string): string => EXTENSIONS.get(type) ?? "";

export function checkFileName(name: unknown, what: string, { folders = false } = {}): void {
  const isFine = (part: string): boolean =>
    /^[^./\\\p{Cc}][^/\\\p{Cc}]*$/u.test(part) && Buffer.byteLength(part) <= 200;
  if (typeof name === "string" && (folders ? name.split("/") : [name]).every(isFine)) return;
  const rule = folders ? "a relative path, no part of which starts" : "a file's name that does not start";
  throw new DoraError(`${JSON.stringify(name)} cannot name ${what}. Use ${rule} with a dot.`);
}

/** "plot" and "plot.png" name the same image. `folder` is the XP's. */
export function artifactPath(folder: string, type: string, name: string): string {
  checkSimpleName(type, "an artifact type");
  checkFileName(name, "an artifact", { folders: true });
  const extension = extensionOf(type);
  return `${folder}/.dora/artifacts/${type}/${name}${name.endsWith(extension) ? "" : extension}`;
}

export function writeArtifact(folder: string, path: string, write: (draft: string) => void): void {
  const drafts = `${folder}/.dora/drafts`;
  sweepDrafts(drafts);
  publishFile(path, drafts, write);
}

/** Links are not followed, so what is listed lies inside the folder. */
function* filesUnder(root: string, prefix = ""): Generator<string> {
  for (const entry of ifPresent(() => fs.readdirSync(`${root}/${prefix}`, { withFileTypes: true })) ?? []) {
    if (entry.name.startsWith(".")) continue;
    if (entry.isDirectory()) yield* filesUnder(root, `${prefix}${entry.name}/`);
    else if (entry.isFile()) yield prefix + entry.name;
  }
}

/** It opens no file. */
export function listArtifacts(folder: string): Artifact[] {
  const root = `${folder}/.dora/artifacts`;
  const types = listFolder(root).filter(isSimpleName).sort();
  return types.flatMap((type) => {
    const extension = extensionOf(type);
    const files = [...filesUnder(`${root}/${type}`)].filter((file) => file.endsWith(extension)).sort();
    return files.map((file) => ({
      name: file.slice(0, file.length - extension.length),
      type,
      path: `${root}/${type}/${file}`,
    }));
  });
}

/** The one artifact of that name, if there is any. */
export function findArtifact(artifacts: readonly Artifact[], name: string, type?: string): Artifact | undefined {
  const found = artifacts.filter(
    (item) => (type ?? item.type) === item.type && [item.name, item.name + extensionOf(item.type)].includes(name),
  );
  if (found.length > 1) {
    const types = found.map((item) => item.type).join(" and ");
    throw new DoraError(`The artifact "${name}" exists as ${types}. Name its type too.`);
  }
  return found[0];
}
