import { fileURLToPath } from "node:url";

/** A file of this package. The built code is flat in dist/, so the root is one level up from any of it. */
export function packageFile(path: string): string {
  return fileURLToPath(new URL(`../${path}`, import.meta.url));
}
