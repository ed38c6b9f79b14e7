import { createColors } from "picocolors";
import stringWidth from "string-width";

export type Colors = ReturnType<typeof createColors>;

export const isTerminal = (stream: NodeJS.WriteStream): boolean => stream.isTTY === true && process.env.TERM !== "dumb";

export const colorsIf = (isWanted: boolean): Colors => createColors(isWanted && !process.env.NO_COLOR);

export function colorsFor(stream: NodeJS.WriteStream): Colors {
  return colorsIf(isTerminal(stream));
}

/** Printable ASCII, whose width is its length. */
export const isPlain = (text: string): boolean => !/[^ -~]/.test(text);

export function widthOf(text: string): number {
  return isPlain(text) ? text.length : stringWidth(text);
}

/** Shortens text that has no colour codes. */
export function truncate(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let kept = "";
  let used = 0;
  for (const char of text) {
    used += widthOf(char);
    if (used >= width) break;
    kept += char;
  }
  return `${kept}…`;
}
