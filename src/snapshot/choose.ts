// Chooses the code that new jobs run.
import fs from "node:fs";
import type { Workspace } from "../project/workspace.js";
import type { Code } from "./code.js";
import { Mirror } from "./mirror.js";

interface Choice {
  /** Overrides the project's setting. */
  gitSave?: boolean | "snapshot" | undefined;
  /** Set when a watcher submits what was held back: that must not pick up an edit made while it watched. */
  keepsSnapshot?: boolean | undefined;
}

const lastSnapshots = new WeakMap<Workspace, Code>();

/** The working tree, a clone of its commit, or a snapshot of it. On a remote it is always a snapshot. */
export async function codeFor(project: Workspace, choice: Choice, say: (message: string) => void): Promise<Code> {
  const last = choice.keepsSnapshot ? lastSnapshots.get(project) : undefined;
  if (last && fs.existsSync(last.folder)) return last;
  const gitSave = choice.gitSave ?? project.settings.gitSave;
  const mirror = Mirror.around(project.folder);
  if (!mirror && !gitSave) return { folder: project.folder, relocate: (program) => program };
  if (!mirror && gitSave === true) return (await import("./git-save.js")).cloneOfHead(project, say);
  const { snapshotOfMirror, snapshotOfWorkingTree } = await import("./snapshot.js");
  const code = await (mirror ? snapshotOfMirror(project, mirror, say) : snapshotOfWorkingTree(project, say));
  lastSnapshots.set(project, code);
  return code;
}
