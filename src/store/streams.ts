import { DoraError } from "../base/errors.js";
import { listFolder } from "../base/files.js";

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

export function streamNames(folder: string): string[] {
  const files = listFolder(`${folder}/.dora/streams`).filter((file) => file.endsWith(".jsonl"));
  return files
    .map((file) => file.slice(0, -".jsonl".length))
    .filter(isSimpleName)
    .sort();
}
