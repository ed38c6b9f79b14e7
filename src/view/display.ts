import { chunks } from "../base/collections.js";
import { type Frame, render } from "./render.js";
import { colorsFor, isTerminal } from "./style.js";

const CSI = "\u001b[";
/** When the watch is over, a table up to this long is printed whole, to be scrolled through. */
const FINAL_HEIGHT = 500;
/** A table of 100,000 rows is not held a second time as one text. */
const LINES_PER_WRITE = 2000;

export type Screenful = Pick<Display, "isLive" | "clear" | "show" | "print">;

/** Shows a table: redrawn in place on a terminal, as plain text in a pipe. */
export class Display {
  private drawn: string[] = [];
  private size = "";
  readonly isLive: boolean;

  constructor(private readonly out: NodeJS.WriteStream) {
    this.isLive = isTerminal(out);
  }

  private erasure(): string {
    return this.drawn.length > 0 ? `\r${CSI}${this.drawn.length}A${CSI}J` : "";
  }

  /** Takes the table off the screen, so that a message can be printed above the next one. */
  clear(): void {
    this.out.write(this.erasure());
    this.drawn = [];
  }

  /** For what follows the last table. */
  print(lines: readonly string[]): void {
    this.out.write(lines.map((line) => `${line}\n`).join(""));
  }

  show(frame: Frame, { final = false } = {}): void {
    const colors = colorsFor(this.out);
    if (!this.isLive) {
      const lines = render(frame, { width: Number.POSITIVE_INFINITY, height: Number.POSITIVE_INFINITY, colors });
      for (const part of chunks(final ? lines : [...lines, ""], LINES_PER_WRITE)) this.print(part);
      return;
    }
    const [width, rows] = [this.out.columns || 80, this.out.rows || 24];
    const height = final && frame.rows.length < FINAL_HEIGHT ? Number.POSITIVE_INFINITY : rows - 1;
    const lines = render(frame, { width, height, colors, isLive: true });
    const size = `${width}x${rows}`;
    // A resized terminal rewraps the old lines, so counting them no longer finds their start.
    const start = this.size && this.size !== size ? `${CSI}H${CSI}J` : this.erasure();
    if (size !== this.size || lines.join("\n") !== this.drawn.join("\n"))
      this.out.write(`${start}${lines.join("\n")}\n`);
    this.drawn = final ? [] : lines;
    this.size = size;
  }
}
