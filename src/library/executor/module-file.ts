import { resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { DoraError } from "../../base/errors.js";
import { findScript, isFile } from "../../project/find.js";

/** The file that a path or a file URL names. */
export function moduleFile(module: unknown): string {
  if (typeof module !== "string" && !(module instanceof URL))
    throw new DoraError('A job imports its function, so fn() takes a module and a name: fn("./math.ts", "add").');
  const path = String(module).startsWith("file:") ? fileURLToPath(module) : resolve(String(module));
  const file = isFile(path) ? path : findScript(path.replace(/\.js$/, ""));
  if (!file) throw new DoraError(`The module ${path} does not exist. A relative path starts at the working folder.`);
  return file;
}
