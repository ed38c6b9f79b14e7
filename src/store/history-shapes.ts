// Most lines of a history differ only in their numbers. Matching such lines is several times faster than parsing them.
import { QUOTED } from "../config/json.js";

const NUMBER = String.raw`-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][-+]?\d+)?`;
const TOKEN = new RegExp(`${QUOTED}|(${NUMBER})|.`, "gs");
/** A CR at the very end may be the first half of a CRLF. */
const LINE_END = String.raw`(?:\r?\n|\r(?!$))`;
const MAX_SHAPES = 8;
const MAX_SHAPE_BYTES = 20_000;
const patterns = new Map<string, RegExp>();

function shapeOf(line: string): RegExp {
  const source = line.replace(TOKEN, (token, number) =>
    number ? NUMBER : token.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&"),
  );
  if (patterns.size > 200) patterns.clear();
  const pattern = patterns.get(source) ?? new RegExp(source + LINE_END, "y");
  patterns.set(source, pattern);
  return pattern;
}

/** Passes over the lines of a text that have a known shape. The last of each shape has the latest value of all its keys. */
export class Shapes {
  private readonly known: RegExp[] = [];
  private readonly lastLines = new Map<RegExp, { start: number; end: number }>();
  private passed = 0;

  constructor(private readonly text: string) {}

  /** Takes note of a line that was parsed, if enough text follows for that to pay. */
  learn(start: number, end: number): void {
    const length = end - start;
    if (this.known.length < MAX_SHAPES && length < MAX_SHAPE_BYTES && this.text.length - end > 20 * length)
      this.known.push(shapeOf(this.text.slice(start, end)));
  }

  /** Where the next line starts, if this one has a known shape. */
  pass(start: number): number | undefined {
    for (const shape of this.known) {
      shape.lastIndex = start;
      if (!shape.test(this.text)) continue;
      this.passed++;
      this.lastLines.set(shape, { start, end: shape.lastIndex });
      return shape.lastIndex;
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
