import { fileURLToPath } from "node:url";
import { readText } from "./files.js";

/** A file of this package. The built code is flat in dist/, so the root is one level up from any of it. */
export function packageFile(path: string): string {
  return fileURLToPath(new URL(`../${path}`, import.meta.url));
}

const CALL_HOST = "dist/call-host.js";

/** An executor's job names a `main` in the install that submitted it, which may have changed or gone since. */
export function inThisRelease(path: string): string {
  if (!path.endsWith(`/${CALL_HOST}`)) return path;
  const manifest = readText(`${path.slice(0, -CALL_HOST.length)}package.json`);
  const isOurs = /"name":\s*"dora-xp"/.test(manifest ?? "") || readText(path) === undefined;
  return isOurs ? packageFile(CALL_HOST) : path;
}
