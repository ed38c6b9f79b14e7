// Paths between the user's own tree and the code that jobs run from.
import fs from "node:fs";
import { isAbsolute, join } from "node:path";
import type { Clone, Program } from "../store/attempts.js";
import type { Code } from "../store/orders.js";

const moved = (path: string, from: string, to: string): string =>
  `${path}/`.startsWith(`${from}/`) ? to + path.slice(from.length) : path;

/** A path's counterpart in the clone. What git ignores, such as a virtual environment, has none and stays as it is. */
export function inClone(path: string, { original, root }: Clone): string {
  const counterpart = moved(path, original, root);
  return fs.existsSync(counterpart) ? counterpart : path;
}

/** Points the program's paths at this code. Of a command, only the first `ownWords` are the project's. */
export function relocate({ folder, projectFolder, clone }: Code, program: Program, ownWords: number): Program {
  if (!clone) return program;
  if ("main" in program)
    return {
      ...program,
      main: inClone(program.main, clone),
      seeding: program.seeding && inClone(program.seeding, clone),
    };
  const kept = (file: string): string =>
    file.includes("/") && !isAbsolute(file) && !fs.existsSync(join(folder, file)) ? join(projectFolder, file) : file;
  const command = program.command.map((word, index) =>
    index < ownWords ? inClone(index === 0 ? kept(word) : word, clone) : word,
  );
  return { ...program, command };
}

/** The same code in another tree of its clone. */
export const inTree = (code: Code, clone: Clone, root: string): Code => ({
  ...code,
  folder: moved(code.folder, clone.root, root),
  clone: { ...clone, root },
});
