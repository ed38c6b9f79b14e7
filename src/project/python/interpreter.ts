import fs from "node:fs";
import { delimiter, join, resolve } from "node:path";
import { DoraError } from "../../base/errors.js";

/** The project's own module cannot be found, as opposed to one that it imports. */
export class MissingModuleError extends DoraError {}

const NAMES = ["python3", "python"];

function isExecutable(path: string): boolean {
  try {
    fs.accessSync(path, fs.constants.X_OK);
    return fs.statSync(path).isFile();
  } catch {
    return false;
  }
}

const onPath = (names: readonly string[]): string[] =>
  (process.env.PATH ?? "").split(delimiter).flatMap((folder) => names.map((name) => resolve(folder, name)));

const inEnvironment = (folder: string): string[] => NAMES.toReversed().map((name) => join(folder, "bin", name));

/** The folder of an environment, which may well be called "env", or else a program's path or a command. */
function named(name: string, base: string, source: string): string {
  const path = resolve(base, name);
  const found = [...inEnvironment(path), ...(name.includes("/") ? [path] : onPath([name]))].find(isExecutable);
  if (!found) throw new DoraError(`There is no Python at "${name}". Check ${source}.`);
  return found;
}

/** An absolute path, so that a job runs the same Python. Links are kept: they are what selects an environment. */
export function findInterpreter(setting: string | undefined, projectFolder: string): string {
  const { DORA_PYTHON, VIRTUAL_ENV, DORA_INSTALLED_IN, CONDA_PREFIX } = process.env;
  if (DORA_PYTHON) return named(DORA_PYTHON, ".", "DORA_PYTHON");
  if (setting) return named(setting, projectFolder, "`interpreter` in the project file");
  // The wheel's script names its own environment. That comes before conda's, since many shells always have one active.
  const active = [VIRTUAL_ENV, DORA_INSTALLED_IN, CONDA_PREFIX].flatMap((folder) =>
    folder ? inEnvironment(resolve(folder)) : [],
  );
  const found = [...active, ...onPath(NAMES)].find(isExecutable);
  if (!found) throw new MissingModuleError("No Python was found. Activate an environment, or name one in DORA_PYTHON.");
  return found;
}
