import { list, stat } from "../base/disk.js";
import { DoraError } from "../base/errors.js";
import { listFolder } from "../base/files.js";
import { after, type Soon } from "../base/soon.js";

const SIMPLE_NAME = /^[\p{L}\p{N}_][\p{L}\p{N}_-]{0,59}$/u;

/** The names of streams and artifact types are part of a file's name, and of a field's. */
export function checkSimpleName(name: unknown, what: string): void {
  if (typeof name !== "string" || !SIMPLE_NAME.test(name))
    throw new DoraError(`"${name}" cannot name ${what}. Use up to 60 letters, digits, - and _.`);
}

export const isSimpleName = (name: string): boolean => SIMPLE_NAME.test(name);

/** A stream has the format of a history. `folder` is the XP's. */
export function streamPath(folder: string, name: string): string {
  checkSimpleName(name, "a stream");
  return `${folder}/.dora/streams/${name}.jsonl`;
}

const namesAmong = (files: readonly string[]): string[] =>
  files
    .flatMap((file) => (file.endsWith(".jsonl") ? file.slice(0, -".jsonl".length) : []))
    .filter(isSimpleName)
    .sort();

export const streamNames = (folder: string): string[] => namesAmong(listFolder(`${folder}/.dora/streams`));

const NO_STREAMS: readonly string[] = [];

/** For many XPs side by side. Most have no streams, and a `stat` finds that out for less than a listing. */
export function listStreams(folder: string): Soon<readonly string[]> {
  const path = `${folder}/.dora/streams`;
  return after(stat(path), (found) => (found ? list(path).then(namesAmong) : NO_STREAMS));
}
