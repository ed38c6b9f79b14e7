import { join } from "node:path";
import type { TransformOptions, TransformResult } from "jiti";
import { bestEffort, readText, replaceFile, userCacheFolder } from "./files.js";
import { sha1 } from "./hash.js";

/**
 * Loading the compiler takes longer than a whole command. Its output is kept by content and not by path,
 * so that the jobs of a new git_save clone compile only the files that changed.
 */
export function transpile(options: TransformOptions): TransformResult {
  const filename =
    /import\s*\.\s*meta/.test(options.source) || options.babel?.sourceMaps ? options.filename : undefined;
  const key = sha1(JSON.stringify([require("jiti/package.json").version, { ...options, filename }]));
  const path = join(userCacheFolder(), "code", key);
  let kept = "";
  bestEffort(() => (kept = readText(path) ?? ""));
  // The digest that leads the file shows that it is whole.
  if (kept.startsWith(sha1(kept.slice(key.length)))) return { code: kept.slice(key.length) };
  const { createJiti }: typeof import("jiti") = require("jiti");
  const code = createJiti(options.filename ?? "", { fsCache: false }).transform(options);
  // A syntax error names its file.
  if (!code.includes("__JITI_ERROR__")) bestEffort(() => replaceFile(path, sha1(code) + code));
  return { code };
}
