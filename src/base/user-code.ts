// Loads and calls a user's files, and names their lines in errors.
import { isUtf8 } from "node:buffer";
import fs from "node:fs";
import { createRequire } from "node:module";
import { relative } from "node:path";
import { fileURLToPath } from "node:url";
import { propertyOf } from "./collections.js";
import { DoraError, LocatedError, messageOf } from "./errors.js";
import { inThisRelease, packageFile } from "./package-files.js";
import { transpile } from "./transpile.js";

export const SCRIPT_EXTENSIONS = [".ts", ".mts", ".cts", ".js", ".mjs", ".cjs"];

const requireFromDisk = createRequire(import.meta.url);

/** What a user's file gets for "dora-xp". */
const ownPackage = (): unknown => requireFromDisk(packageFile("bin/parts.js")).index();

/** Node would read a legacy code page as other text, and so give other signatures. */
function checkEncoding(file: string): void {
  const bytes = fs.existsSync(file) ? fs.readFileSync(file) : undefined;
  if (!bytes || isUtf8(bytes)) return;
  const line = bytes.toString().split("\ufffd", 1).join().split("\n").length;
  throw new DoraError(`Line ${line} is in another encoding than UTF-8. Save the file as UTF-8.`);
}

/** Imports TypeScript or JavaScript with no build step. It may import dora-xp and commander without installing them. */
export async function importUserModule(path: string, { cached = false } = {}): Promise<Record<string, unknown>> {
  const file = inThisRelease(path);
  // The loader reads it as a Windows separator, and would look in another folder.
  if (file.includes("\\"))
    throw new DoraError("A file with a backslash in its path cannot be loaded. Rename it or its folder.");
  checkEncoding(file);
  const { createJiti }: typeof import("jiti") = require("jiti");
  const virtualModules = {
    "dora-xp": ownPackage(),
    get commander(): unknown {
      try {
        return createRequire(file)("commander");
      } catch {
        return requireFromDisk("commander");
      }
    },
  };
  return createJiti(file, { fsCache: false, transform: transpile, moduleCache: cached, virtualModules }).import(file);
}

export function shownPath(path: string): string {
  const short = relative(process.cwd(), path);
  return short.startsWith("..") ? path : short || ".";
}

/** "file:line" of the innermost frame that is the user's own code. */
export function userLine(stack: string | undefined): string | undefined {
  for (const [, place = "", line] of (stack ?? "").matchAll(
    /^\s+at (?:.*? \(|async )?((?:file:\/\/)?\/.*?):(\d+):\d+\)?$/gm,
  )) {
    const path = place.startsWith("file:") ? fileURLToPath(place) : place;
    if (!path.startsWith(packageFile("dist")) && !path.includes("/node_modules/")) return `${shownPath(path)}:${line}`;
  }
  return undefined;
}

/** One message, with the place, for whatever a project or grid file threw. */
export function userCodeError(error: unknown, file: string, place?: string): DoraError {
  if (error instanceof LocatedError) return error;
  let message = messageOf(error).replace(/\nRequire stack:[\s\S]*/, "");
  const syntax = /^ParseError: (.*?)\s*\n\s*(\/.*?):(\d+):\d+/s.exec(message);
  if (syntax) message = syntax[1] ?? message;
  const stack = String(propertyOf(error, "stack") ?? "");
  const thrownAt = syntax ? `${shownPath(syntax[2] ?? file)}:${syntax[3]}` : userLine(stack);
  return new DoraError(`${place ?? thrownAt ?? shownPath(file)}: ${message}`, { cause: error });
}

/** Calls a function that the user supplied. */
export function callUser<T>(file: string, call: () => T): T {
  try {
    return call();
  } catch (error) {
    throw userCodeError(error, file);
  }
}
