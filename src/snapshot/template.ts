// Turns snapshots on in a new project.
import fs from "node:fs";
import { dirname } from "node:path";
import { git } from "./git.js";

const WHY = "Jobs run the code as it was when you submitted them, committed or not.";

/** Where each kind of template keeps its settings. */
const PLACES: [RegExp, string][] = [
  [/(defineProject\(\{\n[\s\S]*?\n)(\}\);)/, `$1  // ${WHY}\n  gitSave: "snapshot",\n$2`],
  [/^dora:\n/m, `$&  git_save: snapshot # ${WHY}\n`],
  [/^(@argparse_main\(.*)\)$/m, '$1, git_save="snapshot")'],
];

/** Whether git would see a project in this folder, which need not exist yet. */
export async function isInRepository(folder: string): Promise<boolean> {
  let existing = folder;
  while (!fs.existsSync(existing)) existing = dirname(existing);
  // It answers with the path if git ignores it, and fails outside a repository.
  const ignored = git(existing, ["check-ignore", "--", `${folder}/dora.config.ts`], { accepts: [0, 1] });
  return (await ignored.catch(() => undefined)) === "";
}

/** The text of a template's file, with the setting if that file holds the settings. */
export const withSnapshots = (text: string): string =>
  PLACES.reduce((result, [place, setting]) => result.replace(place, setting), text);
