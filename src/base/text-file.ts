import fs from "node:fs";
import { codeOf, DoraError, messageOf } from "./errors.js";

function encodingOf(bytes: Uint8Array): string {
  const [first, second] = bytes;
  // Without a byte-order mark, the zero half of a first ASCII character gives UTF-16 away.
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return "utf-8";
}

const withPlainLineEnds = (text: string): string => text.replace(/\r\n?/g, "\n");

/**
 * Decodes UTF-8 or UTF-16, with or without a byte-order mark, and turns every line end into \n.
 * A legacy code page is refused, since a guess would change the text silently. `name` is for errors.
 */
export function decodeText(bytes: Uint8Array, name: string): string {
  const encoding = encodingOf(bytes);
  const refuse = (text: string, culprit: string, problem: string): never => {
    const line = withPlainLineEnds(text.slice(0, text.indexOf(culprit))).split("\n").length;
    throw new DoraError(`${name}:${line}: ${problem}. Save the file as UTF-8.`);
  };
  let text: string;
  try {
    text = new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const cause = encoding === "utf-8" ? "in a legacy code page such as Windows-1252" : "cut short";
    const problem = `this line is not valid ${encoding.toUpperCase()}, so the file is probably ${cause}`;
    return refuse(new TextDecoder(encoding).decode(bytes), "\ufffd", problem);
  }
  if (text.includes("\0")) refuse(text, "\0", "this line has a zero byte, so the file is binary or in UTF-32");
  return withPlainLineEnds(text.replace(/^\ufeff+/, ""));
}

/** Reads a file that a person wrote. See `decodeText`. */
export function readTextFile(path: string, { name = path, maxBytes = Number.POSITIVE_INFINITY } = {}): string {
  let bytes: Buffer | undefined;
  try {
    if (fs.statSync(path).size <= maxBytes) bytes = fs.readFileSync(path);
  } catch (error) {
    throw new DoraError(
      codeOf(error) === "ENOENT" ? `${name} does not exist.` : `Cannot read ${name}: ${messageOf(error)}`,
    );
  }
  if (!bytes) throw new DoraError(`${name} is larger than the limit of ${maxBytes / 2 ** 20} MiB.`);
  return decodeText(bytes, name);
}
