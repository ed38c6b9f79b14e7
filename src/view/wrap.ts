import { widthOf } from "./style.js";

/** Cuts text into lines of this width. */
export function wrapped(text: string, width: number): string[] {
  if (widthOf(text) <= width) return [text];
  const lines: string[] = [];
  let line = "";
  for (const char of text) {
    if (line && widthOf(line + char) > width) {
      lines.push(line);
      line = "";
    }
    line += char;
  }
  return [...lines, line];
}

/** For a column that is aligned to the left. */
export const centered = (text: string, width: number): string =>
  " ".repeat(Math.max(0, Math.floor((width - widthOf(text)) / 2))) + text;
