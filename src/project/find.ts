import fs from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { DoraError } from "../base/errors.js";
import { ifPresent, listFolder } from "../base/files.js";
import { shortList } from "../base/text.js";
import { SCRIPT_EXTENSIONS } from "../base/user-code.js";

export const isFile = (path: string): boolean => ifPresent(() => fs.statSync(path).isFile()) ?? false;

/** The script at `stem`, whatever its extension. */
export function findScript(stem: string): string | undefined {
  return SCRIPT_EXTENSIONS.map((extension) => stem + extension).find(isFile);
}

function* upward(folder: string): Generator<string> {
  yield folder;
  if (dirname(folder) !== folder) yield* upward(dirname(folder));
}

/** The project file in `named`, or else the nearest one from `start` upward. */
export function findProjectFile(named: string | undefined, start = process.cwd()): string | undefined {
  for (const folder of upward(start)) {
    const path = resolve(folder, named ?? "");
    const file = named && isFile(path) ? path : findScript(join(path, "dora.config"));
    if (file) return fs.realpathSync(file);
  }
  return undefined;
}

/** A package with a main that is decorated for Python Dora. */
export interface PythonPackage {
  name: string;
  /** The project's folder, which holds the package itself or in its src. */
  folder: string;
}

export const isModuleName = (name: string): boolean =>
  /^[\p{L}_][\p{L}\p{N}_]*(\.[\p{L}_][\p{L}\p{N}_]*)*$/u.test(name);

function mainFileIn(path: string, main: string): string | undefined {
  const stem = join(path, ...main.split("."));
  return [`${stem}.py`, join(stem, "__init__.py")].find(isFile);
}

function packageAt(path: string): PythonPackage {
  let root = fs.realpathSync(dirname(path));
  const own = join(root, basename(path));
  while (isFile(join(root, "__init__.py")) && dirname(root) !== root) root = dirname(root);
  return { name: relative(root, own).replaceAll("/", "."), folder: basename(root) === "src" ? dirname(root) : root };
}

/** Importing a script that is no Dora main could start its training, so a guess needs some evidence. */
function looksDecorated(path: string, main: string): boolean {
  try {
    const file = isModuleName(basename(path)) && !findScript(join(path, "dora.config")) && mainFileIn(path, main);
    return !!file && /\bdora\b|_main\b\(|\bimport\b.*\bmain\b/.test(fs.readFileSync(file, "utf8"));
  } catch {
    return false;
  }
}

function onlyPackageIn(folder: string, main: string): PythonPackage | undefined {
  for (const root of [folder, join(folder, "src")]) {
    const names = listFolder(root).filter((name) => looksDecorated(join(root, name), main));
    if (names.length > 1)
      throw new DoraError(`Several packages have a ${main}.py: ${shortList(names)}. Name one with -P or DORA_PACKAGE.`);
    if (names[0]) return { name: names[0], folder: fs.realpathSync(folder) };
  }
  return undefined;
}

/** `named` is a package, its path or its project's path. Without it: the only package here, or the one around. */
export function findPythonPackage(named: string | undefined, main: string): PythonPackage | undefined {
  const here = process.cwd();
  if (named === undefined) {
    const around = [...upward(here)].find((path) => isFile(join(path, "__init__.py")) && looksDecorated(path, main));
    return around ? packageAt(around) : onlyPackageIn(here, main);
  }
  if (isModuleName(named)) {
    const holds = (root: string): boolean => !!mainFileIn(join(root, ...named.split(".")), main);
    if (holds(here) || holds(join(here, "src"))) return { name: named, folder: here };
  }
  const path = resolve(named);
  return mainFileIn(path, main) ? packageAt(path) : onlyPackageIn(path, main);
}
