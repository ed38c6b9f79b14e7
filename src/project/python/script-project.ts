// A project whose program is a plain Python script, which imports nothing of ours.
import { dirname, relative, resolve } from "node:path";
import { DoraError } from "../../base/errors.js";
import { shownPath } from "../../base/user-code.js";
import type { ConfigSource } from "../../config/source.js";
import { isFile, isModuleName } from "../find.js";
import type { Settings } from "../settings.js";
import type { OpenedProject } from "../workspace.js";
import { inspectorFor } from "./inspector.js";
import { findInterpreter } from "./interpreter.js";
import { openHydraScript } from "./open-hydra.js";
import { mainOf, type PythonOptions } from "./project.js";
import { type Description, dictOf, type PythonMain } from "./protocol.js";
import { folderKey, sharedFolderWarner, withFolder } from "./script-folder.js";
import { ScriptParserSource } from "./script-parser.js";

export interface ScriptProject {
  script: string;
  folder: string;
  file: string;
  settings: Settings;
}

/** A file is named from the project's folder, so that a job under git_save finds the clone's. */
function scriptMain({ script, folder, settings }: ScriptProject): PythonMain & { isFile: boolean } {
  const path = resolve(folder, script);
  const common = { package: "", folder, script: { folderArg: settings.folderArg ?? "" } };
  if (isFile(path)) {
    const name = relative(folder, path);
    const module = name.endsWith(".py") || name.includes("/") ? name : `./${name}`;
    return { ...common, module, importRoot: dirname(path), isFile: true };
  }
  if (script.endsWith(".py") || !isModuleName(script))
    throw new DoraError(
      `The script ${shownPath(path)} does not exist. Name a Python file, or a module as for python -m.`,
    );
  return { ...mainOf({ ...common, module: script }), ...common, isFile: false };
}

export async function openScriptProject(
  project: ScriptProject,
  { onlyLooks = false, clone }: PythonOptions,
): Promise<OpenedProject & { description: Description }> {
  const { folder, file, settings: own } = project;
  const main = { ...scriptMain(project), clone };
  const interpreter = (): string => findInterpreter(own.interpreter, folder);
  const inspector = inspectorFor(main, interpreter, onlyLooks);
  const { description } = inspector;
  const defaults = description.kind === "argparse" ? dictOf(description.defaults) : undefined;
  const parameters =
    description.kind === "argparse" ? [...description.options, ...(description.positionals ?? [])] : [];
  const key =
    own.folderArg && defaults
      ? folderKey(
          own.folderArg,
          parameters.map((one) => one.key),
        )
      : own.folderArg;
  const settings = { ...own, exclude: [...(own.exclude ?? []), ...(key ? [key] : [])] };
  const plain: ConfigSource =
    description.kind === "argparse"
      ? new ScriptParserSource(description, inspector)
      : openHydraScript(description, inspector, settings, folder);
  const source = key ? withFolder(plain, key) : plain;
  const warnIfShared = defaults && !key && !onlyLooks ? sharedFolderWarner(defaults) : undefined;
  return {
    file,
    folder,
    source,
    settings,
    description,
    interpreter,
    variables: description.variables,
    programName: main.module,
    program({ resolved, argv }) {
      warnIfShared?.(resolved.config);
      return {
        command: [
          interpreter(),
          "-m",
          "dora._script_job",
          main.module,
          ...source.commandArgs(resolved, "overrides", argv),
        ],
        env: { DORA_EXCLUDE: JSON.stringify(settings.exclude), ...(!main.isFile && { PYTHONPATH: main.importRoot }) },
        isPlainScript: true,
      };
    },
  };
}
