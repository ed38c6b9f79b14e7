// What a value is called in the history. TensorBoard's writers put part of a name into the folder.
import { posix } from "node:path";
import { isRecord } from "../../base/collections.js";
import type { Metrics } from "../history-entry.js";
import type { FileKind } from "./kinds.js";
import { isEpochName, type Row, type Series } from "./series.js";

export interface SeriesFile {
  readonly path: string;
  readonly kind: FileKind;
  readonly series: Series;
}

/** A table with a name of its own, such as valid.csv, is told from others as if it were valid/metrics.csv. */
const folderOf = ({ path, kind }: SeriesFile): string =>
  kind === "csv" && posix.basename(path) !== "metrics.csv"
    ? `/${path.slice(0, -".csv".length)}`
    : posix.dirname(`/${path}`);
const isWithin = (inner: string, outer: string): boolean => inner !== outer && inner.startsWith(posix.join(outer, "/"));

/** `add_scalars("loss", {"train": 1})` writes "loss" in loss_train/ with PyTorch, and in loss/train/ with tensorboardX. */
function memberOf(folder: string, tag: string): string | undefined {
  const [name, start] = [posix.basename(folder), `${tag.replaceAll("/", "_")}_`];
  if (name.startsWith(start)) return name.slice(start.length);
  return posix.dirname(folder).endsWith(`/${tag}`) ? name : undefined;
}

/** The names of one file that change, with what they become. */
export function renamingOf(file: SeriesFile, all: readonly SeriesFile[]): Map<string, string> {
  const folder = folderOf(file);
  const tags = [...file.series.names].filter((tag) => !isEpochName(tag));
  const others = all.filter((other) => other.kind === file.kind && folderOf(other) !== folder);
  const isNested = file.kind === "events" && others.some((other) => isWithin(folder, folderOf(other)));
  const members = tags.flatMap((tag) => {
    const member = isNested && memberOf(folder, tag);
    return member ? [[tag, `${tag}/${member}`] as const] : [];
  });
  if (members.length > 0) return new Map(members);
  // A folder with a number in its name is one run of several. Others, such as train/ and validation/, stand side by side.
  const label = posix.basename(folder);
  const isRival = (other: SeriesFile): boolean =>
    posix.basename(folderOf(other)) !== label &&
    !isWithin(folderOf(other), folder) &&
    tags.some((tag) => other.series.names.has(tag));
  const isLabelled = file.kind !== "trainer" && !/\d/.test(label) && others.some(isRival);
  return new Map(isLabelled ? tags.map((tag) => [tag, `${label}/${tag}`]) : []);
}

const MOST_LEVELS = 16;

function isBelowValue(parts: readonly string[], row: Row): boolean {
  return parts.some((_, at) => at > 0 && row.has(parts.slice(0, at).join("/")));
}

/** "val/loss" nests as `{ val: { loss } }`. If "val" is a value too, it stays beside it as "val.loss". */
export function nested(row: Row): Metrics {
  const entry: Metrics = {};
  for (const [name, value] of row) {
    if (name.includes("__proto__")) continue;
    if (!name.includes("/")) {
      entry[name] = value;
      continue;
    }
    const parts = name.split("/").filter(Boolean);
    const path = parts.length > MOST_LEVELS || isBelowValue(parts, row) ? [parts.join(".")] : parts;
    const last = path.pop() ?? name;
    let branch = entry;
    for (const part of path) {
      const inner = Object.hasOwn(branch, part) && isRecord(branch[part]) ? branch[part] : {};
      branch[part] = inner;
      branch = inner;
    }
    branch[last] = value;
  }
  return entry;
}
