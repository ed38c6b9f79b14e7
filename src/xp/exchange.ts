// The text of `dora export` and `dora import`.
import { deflateSync, type Inflate, inflateSync } from "node:zlib";
import { isStringList } from "../base/collections.js";
import { codeOf, DoraError } from "../base/errors.js";
import { pythonJson } from "./python-dora.js";

export const MAX_IMPORT_BYTES = 32 * 2 ** 20;
const MAX_IMPORT_XPS = 100_000;

/** Python Dora's text for lists of arguments: JSON, compressed, as base64 in lines of 70. */
export function encodeXps(argvs: readonly (readonly string[])[]): string {
  return (
    deflateSync(pythonJson(argvs))
      .toString("base64")
      .match(/.{1,70}/g) ?? []
  ).join("\n");
}

function unpack(letters: string): { argvs?: unknown; bytesRead: number } {
  try {
    const options = { maxOutputLength: MAX_IMPORT_BYTES, info: true };
    // With `info`, the result is not the Buffer that Node's types say.
    const { buffer, engine } = inflateSync(Buffer.from(letters, "base64"), options) as unknown as {
      buffer: Buffer;
      engine: Inflate;
    };
    return { argvs: JSON.parse(buffer.toString()), bytesRead: engine.bytesWritten };
  } catch (error) {
    if (codeOf(error) === "ERR_BUFFER_TOO_LARGE") throw tooLarge();
    return { bytesRead: 0 };
  }
}

/** Takes the text as mail clients leave it: wrapped anew, indented, or quoted with ">". */
export function decodeXps(text: string): string[][] {
  const letters = text.replace(/[\s>\u200b]/g, "");
  if (letters === "") throw new DoraError("There is nothing to import. Paste what `dora export` printed.");
  const stray = /[^A-Za-z0-9+/=]/u.exec(letters)?.[0];
  if (stray)
    throw new DoraError(
      `${JSON.stringify(stray)} cannot be part of an export. Paste only what \`dora export\` printed.`,
    );
  const { argvs, bytesRead } = unpack(letters);
  if (!Array.isArray(argvs) || !argvs.every(isStringList)) {
    throw new DoraError(
      "This is not a whole export. Check that its first and last lines were copied, and nothing else.",
    );
  }
  if (letters.length > Math.ceil(bytesRead / 3) * 4)
    throw new DoraError("More text follows the end of the export. Import one export at a time, with nothing after it.");
  if (argvs.length > MAX_IMPORT_XPS) throw tooLarge();
  return argvs;
}

export const tooLarge = (): DoraError =>
  new DoraError(
    `An import holds at most ${MAX_IMPORT_XPS} XPs in ${MAX_IMPORT_BYTES / 2 ** 20} MB. Export them in parts.`,
  );
