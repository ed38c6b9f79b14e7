import { dirname } from "node:path";
import { importUserModule, userCodeError } from "../base/user-code.js";
import { findProjectFile } from "./find.js";
import { openConfig } from "./open-config.js";
import { checkSettings } from "./settings.js";
import { type LoadOptions, type OpenedProject, Workspace } from "./workspace.js";

async function openFile(file: string): Promise<OpenedProject> {
  const folder = dirname(file);
  try {
    const exports = await importUserModule(file);
    return { file, folder, ...(await openConfig(checkSettings(exports.default ?? exports), folder)) };
  } catch (error) {
    throw userCodeError(error, file);
  }
}

export async function loadWorkspace(location: string | undefined, options: LoadOptions = {}): Promise<Workspace> {
  const mainModule = options.mainModule ?? (process.env.DORA_MAIN_MODULE || undefined);
  const opened = await openFile(findProjectFile(location ?? (process.env.DORA_PACKAGE || undefined)));
  const workspace = new Workspace(opened, { ...options, mainModule });
  workspace.store.checkScheme(workspace.schemeName);
  return workspace;
}
