import { isDict, isList, numberText, type Value } from "./value.js";

const SHORT_ESCAPES: Record<string, string> = { "\n": "\\n", "\r": "\\r", "\t": "\\t", "\\": "\\\\", " ": " " };

function escaped(char: string): string {
  const hex = (char.codePointAt(0) ?? 0).toString(16);
  const [letter, width] = hex.length <= 2 ? ["x", 2] : hex.length <= 4 ? ["u", 4] : ["U", 8];
  return SHORT_ESCAPES[char] ?? `\\${letter}${hex.padStart(width, "0")}`;
}

function pythonRepr(value: Value): string {
  if (typeof value !== "string") return pythonStr(value);
  const body = value.replace(/[\\\p{C}\p{Z}]/gu, escaped);
  return value.includes("'") && !value.includes('"') ? `"${body}"` : `'${body.replaceAll("'", "\\'")}'`;
}

/** The text of Python's str(). */
export function pythonStr(value: Value): string {
  if (typeof value === "string") return value;
  if (value === null) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (isList(value)) return `[${value.map(pythonRepr).join(", ")}]`;
  if (!isDict(value)) return numberText(value);
  return `{${Array.from(value, ([key, item]) => `${pythonRepr(key)}: ${pythonRepr(item)}`).join(", ")}}`;
}

/** Python's order of strings, which differs from JavaScript's beyond U+FFFF. */
export function byCodePoint(a: string, b: string): number {
  let at = 0;
  while (at < a.length && a[at] === b[at]) at++;
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1);
}
