import fs from "node:fs";
import { delimiter, join, relative, resolve } from "node:path";
import { packageFile } from "../../base/package-files.js";
import type { Spec } from "../../store/attempts.js";

const CLONE_HOOK = "python/dora/_clone";

function inClone(path: string, { original, root }: NonNullable<Spec["clone"]>): string {
  const inside = relative(original, resolve(original, path));
  const isMoved = path.startsWith("/") && inside.split("/")[0] !== ".." && fs.existsSync(join(root, inside));
  return isMoved ? join(root, inside) : path;
}

/** Makes `import dora` give the client, and under git_save makes the project's imports come from the clone. */
export function pythonEnvironment(ownPath: string | undefined, clone?: Spec["clone"]): Record<string, string> {
  const given = [ownPath, process.env.PYTHONPATH].flatMap((list) => list?.split(delimiter) ?? []);
  // A job that was submitted from another job inherits the hook of that one's release.
  const others = given
    .filter((path) => path && !path.endsWith(`/${CLONE_HOOK}`))
    .map((path) => (clone ? inClone(path, clone) : path));
  return {
    PYTHONPATH: [...new Set([packageFile("python"), ...(clone ? [packageFile(CLONE_HOOK)] : []), ...others])].join(
      delimiter,
    ),
    DORA_NODE: process.execPath,
    ...(clone && { DORA_CLONE_ORIGINAL: clone.original, DORA_CLONE_ROOT: clone.root }),
  };
}
