import fs from "node:fs";
import { isRecord } from "../base/collections.js";
import { codeOf, DoraError } from "../base/errors.js";
import { callUser } from "../base/user-code.js";
import type { Histories } from "../history/source.js";
import type { Settings } from "./settings.js";

/** The project's `readHistory`, with its answers checked. `file` is where it is defined. */
export function historyHookOf({ readHistory }: Settings, file: string): Histories["historyHook"] {
  if (!readHistory) return undefined;
  return ({ sig, path }) => {
    if (!fs.existsSync(path)) return [];
    return callUser(file, () => {
      try {
        const history = readHistory({ sig, folder: path });
        if (Array.isArray(history) && history.every(isRecord)) return history;
      } catch (error) {
        // The program has not written its file yet, or is in the middle of writing it.
        if (codeOf(error) === "ENOENT" || error instanceof SyntaxError) return [];
        throw error;
      }
      throw new DoraError("readHistory must return a list with one object for each epoch.");
    });
  };
}
