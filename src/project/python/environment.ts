import fs from "node:fs";
import { delimiter, join, relative, resolve } from "node:path";
import { packageFile } from "../../base/package-files.js";
import type { Spec } from "../../store/attempts.js";

function inClone(path: string, { original, root }: NonNullable<Spec["clone"]>): string {
  const inside = relative(original, resolve(original, path));
  const isMoved = path.startsWith("/") && inside.split("/")[0] !== ".." && fs.existsSync(join(root, inside));
  return isMoved ? join(root, inside) : path;
}

/** Makes `import dora` give the client, and under git_save makes the project's imports come from the clone. */
export function pythonEnvironment(ownPath: string | undefined, clone?: Spec["clone"]): Record<string, string> {
  const hook = packageFile("python/dora/_clone");
  const given = [ownPath, process.env.PYTHONPATH].flatMap((list) => list?.split(delimiter) ?? []);
  const others = given.filter((path) => path && path !== hook).map((path) => (clone ? inClone(path, clone) : path));
  return {
    PYTHONPATH: [...new Set([packageFile("python"), ...(clone ? [hook] : []), ...others])].join(delimiter),
    DORA_NODE: process.execPath,
    ...(clone && { DORA_CLONE_ORIGINAL: clone.original, DORA_CLONE_ROOT: clone.root }),
  };
}
