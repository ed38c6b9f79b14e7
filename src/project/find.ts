import fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { DoraError } from "../base/errors.js";
import { ifPresent } from "../base/files.js";
import { SCRIPT_EXTENSIONS } from "../base/user-code.js";

export const isFile = (path: string): boolean => ifPresent(() => fs.statSync(path).isFile()) ?? false;

/** The script at `stem`, whatever its extension. */
export function findScript(stem: string): string | undefined {
  return SCRIPT_EXTENSIONS.map((extension) => stem + extension).find(isFile);
}

function* upward(folder: string): Generator<string> {
  yield folder;
  if (dirname(folder) !== folder) yield* upward(dirname(folder));
}

/** The project file in `named`, or else the nearest one above the current folder. */
export function findProjectFile(named: string | undefined): string {
  for (const folder of upward(process.cwd())) {
    const path = resolve(folder, named ?? "");
    const file = named && isFile(path) ? path : findScript(join(path, "dora.config"));
    if (file) return fs.realpathSync(file);
  }
  throw new DoraError(
    named
      ? `There is no dora.config.ts in ${resolve(named)}. Check -P and DORA_PACKAGE.`
      : "There is no dora.config.ts in this folder or above it. Make a project with `dora init`, or name one with -P.",
  );
}
