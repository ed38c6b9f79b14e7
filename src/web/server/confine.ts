// Keeps the server from sending files outside the project's `dir`.
import fs from "node:fs";
import { join, sep } from "node:path";
import { ifPresent } from "../../base/files.js";
import type { Store } from "../../store/store.js";

/** Whether a path is a plain file in the project's `dir`, once links are followed. `xps/` may itself be a link. */
export function isServable({ dir }: Store, path: string): boolean {
  const real = (at: string): string | undefined => ifPresent(() => fs.realpathSync.native(at));
  const file = real(path);
  const isUnder = (root: string): boolean => !!file?.startsWith(`${real(root)}${sep}`);
  return (isUnder(dir) || isUnder(join(dir, "xps"))) && !!ifPresent(() => fs.statSync(path).isFile());
}
