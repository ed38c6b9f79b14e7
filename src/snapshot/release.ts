import { packageFile } from "../base/package-files.js";
import type { Store } from "../store/store.js";

/** The words that start the runner in a job. A preview, as for --print_script, writes nothing. */
export function runnerCommand(_store: Store, _options: { preview: boolean }): string[] {
  return [process.execPath, packageFile("dist/runner.js")];
}
