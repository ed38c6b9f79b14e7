// Linux's files about processes. A process may end at any moment, so what cannot be read counts as empty.
import fs from "node:fs";

export function quietly(read: () => string): string {
  try {
    return read();
  } catch {
    return "";
  }
}

export const readQuietly = (path: string): string => quietly(() => fs.readFileSync(path, "utf8"));

export const readProc = (path: string): string => readQuietly(`/proc/${path}`);

/** The fields of a process's `stat` from its state on, which follows its name. */
export function statFields(pid: number | "self"): string[] {
  const stat = readProc(`${pid}/stat`);
  return stat ? stat.slice(stat.lastIndexOf(")") + 2).split(" ") : [];
}
