import fs from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { DoraError } from "../../base/errors.js";
import { suggestOrList } from "../../base/text.js";
import { isList, valueAt } from "../value.js";
import { ConfigFile } from "./config-file.js";

const EXTENSION = /\.ya?ml$/;
export const withoutExtension = (name: string): string => name.replace(EXTENSION, "");

function statOf(path: string): fs.Stats | undefined {
  try {
    return fs.statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

/** The folder of YAML files. Each file is read when it is first needed, and once. */
export class TreeFiles {
  readonly primary: ConfigFile;
  readonly primaryName: string;
  /** An entry of `hydra.searchpath` that only Python can follow. Whatever the files lack may be there. */
  readonly pythonPath: string | undefined;
  private readonly roots: string[];
  private readonly files = new Map<string, ConfigFile | undefined>();
  private readonly groups = new Map<string, boolean>();

  constructor(
    file: string,
    private readonly folder: string,
    readonly hasNoKeywords = false,
  ) {
    this.roots = [dirname(file)];
    this.primaryName = withoutExtension(basename(file));
    const primary = EXTENSION.test(file) && statOf(file)?.isFile() ? this.read(file) : this.file(this.primaryName);
    if (!primary) {
      const hint = suggestOrList(this.primaryName, this.options(""));
      throw new DoraError(`The config ${this.shown(file)} does not exist, or is not a .yaml or .yml file.${hint}`);
    }
    this.primary = primary;
    this.files.set(this.primaryName, primary);
    const searchPath = valueAt(primary.body, ["hydra", "searchpath"]);
    for (const entry of isList(searchPath) ? searchPath.map(String) : []) {
      const path = entry.replace(/^file:\/\//, "");
      if (/:\/\/|\$\{/.test(path)) this.pythonPath ??= entry;
      else this.roots.push(resolve(folder, path));
    }
  }

  file(path: string): ConfigFile | undefined {
    if (!this.files.has(path)) {
      const stem = withoutExtension(path);
      const found = this.roots
        .flatMap((root) => [join(root, `${stem}.yaml`), join(root, `${stem}.yml`)])
        .find((candidate) => statOf(candidate)?.isFile());
      this.files.set(path, found === undefined ? undefined : this.read(found));
    }
    return this.files.get(path);
  }

  hasGroup(group: string): boolean {
    let exists = this.groups.get(group);
    if (exists === undefined) {
      // Listing the parent keeps the key "model" apart from a folder "Model" where file names ignore case.
      const isListed = (path: string): boolean => fs.readdirSync(dirname(path)).includes(basename(path));
      exists = this.roots
        .map((root) => join(root, group))
        .some((path) => statOf(path)?.isDirectory() && isListed(path));
      this.groups.set(group, exists);
    }
    return exists;
  }

  options(group: string): string[] {
    const folders = this.roots.map((root) => join(root, group)).filter((path) => statOf(path)?.isDirectory());
    const names = folders.flatMap((path) => fs.readdirSync(path)).filter((name) => EXTENSION.test(name));
    return [...new Set(names.map(withoutExtension))].sort();
  }

  /** A path in the tree, as errors show it. */
  shown(path: string): string {
    const whole = resolve(this.roots[0] ?? "", path);
    const short = relative(this.folder, whole);
    return short.startsWith("..") ? whole : short;
  }

  private read(path: string): ConfigFile {
    return new ConfigFile(path, this.shown(path));
  }
}
