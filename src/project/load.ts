import { dirname, resolve } from "node:path";
import { DoraError } from "../base/errors.js";
import { importUserModule, userCodeError } from "../base/user-code.js";
import type { Clone } from "../store/attempts.js";
import type { ProjectOrigin } from "../store/orders.js";
import { findProjectFile, findPythonPackage, isModuleName, type PythonPackage } from "./find.js";
import { openConfig, openTasks } from "./open-config.js";
import type { PythonOptions, PythonProject } from "./python/project.js";
import type { MainInspector } from "./python/protocol.js";
import { checkSettings, type Settings } from "./settings.js";
import { type LoadOptions, type OpenedProject, Workspace } from "./workspace.js";

export type WorkspaceOptions = LoadOptions & PythonOptions;

async function inFile<T>(file: string, read: () => Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    throw userCodeError(error, file);
  }
}

export const readSettings = (file: string): Promise<Settings> =>
  inFile(file, async () => {
    const exports = await importUserModule(file);
    return checkSettings(exports.default ?? exports);
  });

const packageOf = (module: string): string => module.replace(/\.?[^.]*$/, "");
const moduleIn = (name: string, main: string): string => (name ? `${name}.${main}` : main);
export const pythonName = (main: string): string => main.replace(/\.py$/, "").replaceAll("/", ".");

async function openPython(
  project: PythonProject,
  options: WorkspaceOptions,
  given?: MainInspector,
): Promise<OpenedProject> {
  return (await import("./python/project.js")).openPythonProject(project, { ...options, given });
}

async function openFile(file: string, options: WorkspaceOptions): Promise<OpenedProject> {
  const [folder, settings] = [dirname(file), await readSettings(file)];
  const { python, script } = settings;
  if (script) {
    const { openScriptProject } = await import("./python/script-project.js");
    return openScriptProject({ script: options.mainModule ?? script, folder, file, settings }, options);
  }
  if (!python) return { file, folder, ...(await inFile(file, () => openConfig(settings, folder))) };
  const module = options.mainModule ? moduleIn(packageOf(python), pythonName(options.mainModule)) : python;
  return openPython({ module, package: packageOf(python), folder, file, settings }, options);
}

/** A project file that names the package holds its settings, however the package was reached. */
async function withProjectFile({ name, folder }: PythonPackage, module: string): Promise<PythonProject> {
  const file = findProjectFile(undefined, folder);
  const settings = file === undefined ? undefined : await readSettings(file);
  const namesIt = file && settings?.python && packageOf(settings.python) === name;
  return { module, package: name, folder, ...(namesIt && { folder: dirname(file), file, settings }) };
}

async function open(named: string | undefined, options: WorkspaceOptions): Promise<OpenedProject> {
  const file = findProjectFile(named);
  if (file) return openFile(file, options);
  const main = pythonName(options.mainModule ?? "train");
  const found = findPythonPackage(named, main);
  if (found) {
    const project = await withProjectFile(found, moduleIn(found.name, main));
    return project.file ? openFile(project.file, options) : openPython(project, options);
  }
  if (named === undefined) {
    throw new DoraError(
      `There is no dora.config.ts in this folder or above it, and no PACKAGE/${main}.py here. ` +
        "Make a project with `dora init`, or name one with -P.",
    );
  }
  const absent = new DoraError(
    `There is no dora.config.ts in ${resolve(named)}, and no Python package "${named}" with a ${main}.py. ` +
      "Check -P and DORA_PACKAGE.",
  );
  if (!isModuleName(named)) throw absent;
  // Only Python knows whether a package of that name is installed.
  const { MissingModuleError } = await import("./python/interpreter.js");
  return openPython({ module: moduleIn(named, main), package: named, folder: process.cwd() }, options).catch(
    (error: unknown) => {
      throw error instanceof MissingModuleError ? absent : error;
    },
  );
}

async function withTasks(opened: OpenedProject): Promise<OpenedProject> {
  return { ...opened, tasks: await inFile(opened.file, () => openTasks(opened.settings, opened.folder)) };
}

async function workspaceFor(opened: OpenedProject, options: LoadOptions): Promise<Workspace> {
  const workspace = new Workspace(await withTasks(opened), options);
  workspace.store.checkScheme(workspace.schemeName);
  return workspace;
}

export async function loadWorkspace(location: string | undefined, given: WorkspaceOptions = {}): Promise<Workspace> {
  const options = { ...given, mainModule: given.mainModule ?? (process.env.DORA_MAIN_MODULE || undefined) };
  return workspaceFor(await open(location ?? (process.env.DORA_PACKAGE || undefined), options), options);
}

/** The project of a main that the asking Python process has imported itself. */
export async function loadImportedProject(
  { module, folder }: { module: string; folder: string },
  inspector: MainInspector,
): Promise<Workspace> {
  const project = await withProjectFile({ name: packageOf(module), folder }, module);
  return workspaceFor(await openPython(project, {}, inspector), {});
}

/** Opens a project again, in another process or from another copy of its files. */
export async function reopenProject(
  { file, folder, mainModule, python }: ProjectOrigin,
  clone?: Clone,
): Promise<OpenedProject> {
  const opened = python
    ? await openPython(await withProjectFile({ name: python.package, folder }, python.module), { clone })
    : await openFile(file, { mainModule, clone });
  return withTasks(opened);
}
