import type { Workspace } from "../project/workspace.js";
import type { Code } from "./code.js";

/** The working tree, or a clone of its commit. `gitSave` overrides the project's setting. */
export async function codeFor(
  project: Workspace,
  gitSave: boolean | undefined,
  say: (message: string) => void,
): Promise<Code> {
  if (!(gitSave ?? project.settings.gitSave)) return { folder: project.folder, relocate: (program) => program };
  return (await import("./git-save.js")).cloneOfHead(project, say);
}
