// Most lines of a history differ only in their numbers. Matching such lines is several times faster than parsing them.

import { QUOTED } from "../../config/json.js";
import { epochIn, type Metrics, stepIn } from "../entry.js";

const NUMBER = String.raw`-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?`;
const TOKEN = new RegExp(`${QUOTED}|(${NUMBER})|.`, "gs");
/** A CR at the very end may be the first half of a CRLF. */
const LINE_END = String.raw`(?:\r?\n|\r(?!$))`;
const MAX_SHAPES = 8;
const MAX_SHAPE_BYTES = 20_000;
const patterns = new Map<string, RegExp>();

interface Shape {
  pattern: RegExp;
  /** Whether the pattern captures a step or an epoch. */
  hasCounters: boolean;
}

function shapeOf(line: string, entry: Metrics): Shape {
  const groups = new Map<string, string>();
  if (!Number.isNaN(stepIn(entry))) groups.set(entry.global_step == null ? '"step"' : '"global_step"', "step");
  if (!Number.isNaN(epochIn(entry))) groups.set('"epoch"', "epoch");
  const hasCounters = groups.size > 0;
  let [depth, key] = [0, ""];
  const source = line.replace(TOKEN, (token, number) => {
    if (token === "{" || token === "[") depth++;
    else if (token === "}" || token === "]") depth--;
    else if (token.startsWith('"')) key = token;
    if (!number) return token.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
    const group = depth === 1 && groups.get(key);
    if (group) groups.delete(key);
    return group ? `(?<${group}>${NUMBER})` : NUMBER;
  });
  if (patterns.size > 200) patterns.clear();
  const pattern = patterns.get(source) ?? new RegExp(source + LINE_END, "y");
  patterns.set(source, pattern);
  return { pattern, hasCounters };
}

/** Passes over the lines of a text that have a known shape. The last of each shape has the latest value of all its keys. */
export class Shapes {
  private readonly known: Shape[] = [];
  private readonly lastLines = new Map<RegExp, { start: number; end: number }>();
  private passed = 0;

  constructor(private readonly text: string) {}

  /** Takes note of a line that was parsed, if enough text follows for that to pay. */
  learn(start: number, end: number, entry: Metrics): void {
    const length = end - start;
    if (this.known.length < MAX_SHAPES && length < MAX_SHAPE_BYTES && this.text.length - end > 20 * length)
      this.known.push(shapeOf(this.text.slice(start, end), entry));
  }

  /** Where the next line starts, if this one has a known shape. */
  pass(start: number, onPassed: ((step: number, epoch: number) => void) | undefined): number | undefined {
    for (const { pattern, hasCounters } of this.known) {
      pattern.lastIndex = start;
      const match = hasCounters ? pattern.exec(this.text) : pattern.test(this.text);
      if (!match) continue;
      if (match !== true) onPassed?.(Number(match.groups?.step), Number(match.groups?.epoch));
      this.passed++;
      this.lastLines.set(pattern, { start, end: pattern.lastIndex });
      return pattern.lastIndex;
    }
    return undefined;
  }

  /** Visits the last passed line of each shape, in order. Their `epochs` add up to the number of lines passed. */
  flush(visit: (start: number, end: number, epochs: number) => void): void {
    if (this.passed === 0) return;
    const lines = [...this.lastLines.values()].sort((a, b) => a.start - b.start);
    for (const [at, { start, end }] of lines.entries()) visit(start, end, at === 0 ? this.passed : 0);
    this.lastLines.clear();
    this.passed = 0;
  }
}
