import type { Workspace } from "../project/workspace.js";
import type { Spec } from "../store/attempts.js";
import type { XpFolder } from "../store/xp-folder.js";

/** Where the jobs of one submission run from. */
export interface Code {
  /** The project's folder, or its counterpart in a clone. */
  folder: string;
  commit?: string;
  clone?: Spec["clone"];
  /** Points the program's paths at this code. Of a command, only the first `ownWords` are the project's. */
  relocate(program: Spec["program"], ownWords: number): Spec["program"];
  link(xp: XpFolder): void;
}

export function workingTree(folder: string): Code {
  return { folder, relocate: (program) => program, link: (xp) => xp.linkCode(undefined) };
}

/** `gitSave` overrides the project's setting. */
export async function codeFor(
  project: Workspace,
  gitSave: boolean | undefined,
  say: (message: string) => void,
): Promise<Code> {
  if (!(gitSave ?? project.settings.gitSave)) return workingTree(project.folder);
  return (await import("./git-save.js")).cloneOfHead(project, say);
}
