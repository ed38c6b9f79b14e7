// Chooses the code that new jobs run.
import type { Workspace } from "../project/workspace.js";
import type { Code } from "../store/orders.js";
import { Mirror } from "./mirror.js";

/** The working tree, a clone of its commit, or a snapshot of it. On a remote it is always a snapshot. */
export async function codeFor(
  project: Workspace,
  { gitSave = project.settings.gitSave }: { gitSave?: boolean | "snapshot" | undefined },
  say: (message: string) => void,
): Promise<Code> {
  const mirror = Mirror.around(project.folder);
  if (!mirror && !gitSave) return { folder: project.folder, projectFolder: project.folder };
  if (!mirror && gitSave === true) return (await import("./git-save.js")).cloneOfHead(project, say);
  const { snapshotOfMirror, snapshotOfWorkingTree } = await import("./snapshot.js");
  return mirror ? snapshotOfMirror(project, mirror, say) : snapshotOfWorkingTree(project, say);
}
