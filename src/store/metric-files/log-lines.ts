// Metrics in a program's output: one entry for each line that a pattern matches.
import { stripVTControlCharacters } from "node:util";
import type { Metrics } from "../history-entry.js";
import { type Format, type Parsed, takeLines } from "./growing-file.js";
import { numberIn } from "./numbers.js";
import type { LinePattern } from "./setting.js";

export interface ParsedLog extends Parsed {
  /** The entries of each start of the job. */
  runs: Metrics[][];
  /** The entry of a last line that has no end. It may be half a number, so it counts only once the job is over. */
  unended?: Metrics | undefined;
}

/** The runner writes this when a job starts again. */
const RESTART = /dora: restart \d+$/;
/** What a group such as `\S+` catches around a number: quotes, a comma, the bracket of a progress bar. */
const PUNCTUATION = /^['"([]+|['",;:|)\]}]*\.?$/g;
/** A user's pattern may take very long on a very long line. */
const LONGEST_LINE = 20_000;

function entryOf(line: string, patterns: readonly RegExp[]): Metrics | undefined {
  if (line === "" || line.length > LONGEST_LINE) return undefined;
  const plain = line.includes("\x1b") ? stripVTControlCharacters(line) : line;
  let entry: Metrics | undefined;
  for (const pattern of patterns)
    for (const [key, text] of Object.entries(pattern.exec(plain)?.groups ?? {})) {
      if (!text) continue;
      entry ??= {};
      entry[key] = numberIn(text) ?? numberIn(text.trim().replace(PUNCTUATION, "")) ?? text;
    }
  return entry;
}

export function logFormat(given: readonly LinePattern[]): Format<ParsedLog> {
  const patterns = given.map(({ source, flags }) => new RegExp(source, flags));
  return {
    start: () => ({ offset: 0, runs: [[]] }),
    parse(fd, size, parsed) {
      const rest = takeLines(fd, size, parsed, (lines) => {
        // A progress bar ends its lines with CR alone.
        for (const line of lines.toString().split(/[\r\n]/)) {
          const entry = RESTART.test(line) ? void parsed.runs.push([]) : entryOf(line, patterns);
          if (entry) parsed.runs.at(-1)?.push(entry);
        }
      });
      parsed.unended = entryOf(rest, patterns);
    },
  };
}

/** Where each entry stands in the training. One with no `epoch` or `step` stands where the one before it does. */
function placesOf(run: readonly Metrics[]): (string | undefined)[] {
  let [epoch, step]: unknown[] = [];
  return run.map((entry) => {
    [epoch, step] = [entry.epoch ?? epoch, entry.step ?? (entry.epoch === undefined ? step : undefined)];
    return (epoch ?? step) === undefined ? undefined : `${epoch} ${step}`;
  });
}

/** A later run's lines take the place of those whose epoch and step they repeat. */
function joinRuns(runs: readonly (readonly Metrics[])[]): Metrics[] {
  const started = runs.filter((run) => run.length > 0);
  if (started.length < 2) return started.flat();
  let joined: { entry: Metrics; place: string | undefined }[] = [];
  for (const run of started) {
    const places = placesOf(run);
    const repeated = new Set(places.filter((place) => place !== undefined));
    const isRepeated = ({ place }: (typeof joined)[number]): boolean => place !== undefined && repeated.has(place);
    const end = joined.findLastIndex(isRepeated) + 1 || joined.length;
    const earlier = joined.slice(0, end).filter((line) => !isRepeated(line));
    joined = [...earlier, ...run.map((entry, at) => ({ entry, place: places[at] })), ...joined.slice(end)];
  }
  return joined.map(({ entry }) => entry);
}

/** `logs` are those of an XP's attempts, oldest first. */
export function entriesOfLogs(logs: readonly ParsedLog[], isLastOver: boolean): Metrics[] {
  return joinRuns(
    logs.flatMap(({ runs, unended }, at) => {
      const isOver = isLastOver || at < logs.length - 1;
      return unended && isOver ? [...runs.slice(0, -1), [...(runs.at(-1) ?? []), unended]] : runs;
    }),
  );
}
