// Finds a project's remotes. The project's Python may exist only on them, so it is asked last.
import fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { isRecord } from "../base/collections.js";
import { DoraError, messageOf } from "../base/errors.js";
import { camelCase } from "../base/text.js";
import { findProjectFile, findPythonPackage, isFile } from "./find.js";
import { loadWorkspace, pythonName, readSettings } from "./load.js";
import { checkSettings, type Settings } from "./settings.js";

/** As much of a project as it takes to send it somewhere. */
export interface ProjectOutline {
  folder: string;
  /** The project file, if there is one. */
  file: string | undefined;
  settings: Settings;
}

/** The `dora` block of a Hydra config that lies where those usually do. */
async function settingsInYaml(folder: string, packageName: string): Promise<Settings | undefined> {
  const own = packageName.replaceAll(".", "/");
  const places = [own, `src/${own}`, "."].flatMap((at) =>
    ["conf", "config", "configs", "."].map((name) => join(at, name)),
  );
  for (const file of places.map((place) => resolve(folder, place, "config.yaml")).filter(isFile)) {
    try {
      const { dora } = (await import("yaml")).parse(fs.readFileSync(file, "utf8"), { logLevel: "silent" }) ?? {};
      if (!isRecord(dora) || !dora.remotes || JSON.stringify(dora.remotes).includes("${")) continue;
      const wanted = Object.entries(dora).filter(
        ([key, value]) => value && /^(remotes|dir|shared)$/.test(camelCase(key)),
      );
      return checkSettings({ python: packageName, ...Object.fromEntries(wanted) });
    } catch (error) {
      throw new DoraError(`${file}: ${messageOf(error)}`);
    }
  }
  return undefined;
}

export async function outlineProject(
  named: string | undefined,
  mainModule: string | undefined,
): Promise<ProjectOutline> {
  const direct = findProjectFile(named);
  const found = direct ? undefined : findPythonPackage(named, pythonName(mainModule ?? "train"));
  const file = direct ?? (found && findProjectFile(undefined, found.folder));
  const own = file ? await readSettings(file) : undefined;
  const folder = file ? dirname(file) : found?.folder;
  if (folder && own?.remotes) return { folder, file, settings: own };
  const packageName = own?.python?.replace(/\.?[^.]*$/, "") ?? found?.name;
  const inYaml = folder && packageName && (await settingsInYaml(folder, packageName));
  if (inYaml) return { folder, file, settings: { ...inYaml, ...own } };
  try {
    const project = await loadWorkspace(named, { mainModule, onlyLooks: true });
    return { folder: project.folder, file, settings: project.settings };
  } catch (error) {
    if (!packageName || !(error instanceof DoraError)) throw error;
    const example = `export default { python: "${packageName}.train", remotes: { … } };`;
    throw new DoraError(`${error.message}\nTo need no Python here, name the remotes in dora.config.ts: ${example}`);
  }
}
