import { stripVTControlCharacters } from "node:util";
import { groupBy } from "../base/collections.js";
import { readBytes } from "../base/files.js";
import { count, printable, shortList } from "../base/text.js";

export interface Failure {
  index: number;
  sig: string;
  reason: string | undefined;
  log: string | undefined;
}

const LINES = 8;
const CAUSES = 5;

/** The end of a log, without progress bars that were overwritten and with one frame of each JavaScript stack. */
export function lastLines(log: string | undefined): string[] {
  const text = stripVTControlCharacters((log && readBytes(log, -8000)?.toString()) || "");
  const lines = text.split("\n").map((line) => line.trimEnd().split("\r").at(-1) ?? "");
  const isFrame = (line: string | undefined): boolean => /^\s+at \S/.test(line ?? "");
  const kept = lines.filter((line, at) => line && !(isFrame(line) && isFrame(lines[at - 1])));
  return kept.slice(-LINES).map((line) => printable(line).slice(0, 300));
}

/** The line that best says what went wrong, among the last of a log. */
export const errorLine = (lines: readonly string[]): string =>
  lines.findLast((text) => /error|exception|fatal/i.test(text) && !/^\s+at /.test(text)) ?? lines.at(-1) ?? "";

/** Errors that differ only in numbers have one cause. */
export const causeOf = ({
  sig,
  reason,
  lines,
}: Pick<Failure, "sig" | "reason"> & { lines: readonly string[] }): string =>
  `${reason}\n${errorLine(lines)
    .replaceAll(sig, "")
    .replace(/\d[\d.e+-]*/g, "0")}`;

/** What went wrong, once for each cause. */
export function describeFailures(failures: readonly Failure[]): string[] {
  const read = failures.map((failure) => ({ ...failure, lines: lastLines(failure.log) }));
  const causes = [...groupBy(read, causeOf).values()].sort((a, b) => b.length - a.length);
  const shown = causes.slice(0, CAUSES).flatMap((same) => {
    const { reason, lines, log } = same[0];
    const rows = shortList(
      same.map(({ index, sig }) => `${index} (${sig})`),
      4,
    );
    const heading = `${count(same.length, "XP")} failed${reason ? ` (${printable(reason)})` : ""}: row${same.length > 1 ? "s" : ""} ${rows}`;
    return ["", heading, ...lines.map((line) => `  | ${line}`), ...(log ? [`  Log: ${log}`] : [])];
  });
  const more =
    causes.length > CAUSES ? ["", `There are ${causes.length - CAUSES} more causes. See a row's log with -l ROW.`] : [];
  return [...shown, ...more];
}
