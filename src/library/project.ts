// The public `Project`, which hides the workspace behind it.
import { DoraError } from "../base/errors.js";
import type { Params } from "../grid/params.js";
import { loadWorkspace } from "../project/load.js";
import type { LoadOptions, Workspace } from "../project/workspace.js";
import type { ConfigOf, Registered, Sheep, Xp } from "../view/public-types.js";
import { publicSheep, publicXp, subjectBehind, subjectFromSig, subjectOf } from "../view/xp.js";
import type { Names } from "../xp/names.js";
import { lookAt } from "./look.js";

export interface Project<P = Registered> {
  /** The folder of the project file. */
  readonly folder: string;
  /** Where the XPs are stored. */
  readonly dir: string;
  /** The XP for these parameters, whether or not it ever ran. */
  getXp(...params: Params<ConfigOf<P>>[]): Xp<P>;
  /** A stored XP, with the config that it was stored with. A unique prefix will do. */
  getXpFromSig(sig: string): Xp<P>;
  getName(xp: Xp<P>): string;
  /** Short names, with what the XPs have in common as `base`. */
  getNames(xps: readonly Xp<P>[]): Names;
  /** The XP with the present state of its latest job. */
  getSheep(xp: Xp<P>): Promise<Sheep<P>>;
}

const workspaces = new WeakMap<object, Workspace>();

export function workspaceOf(project: object): Workspace {
  const workspace = workspaces.get(project);
  if (!workspace) throw new DoraError("This takes a project from `await loadProject()`.");
  return workspace;
}

export async function openProject(
  location: string | undefined,
  options: LoadOptions,
): Promise<Project<Record<string, unknown>>> {
  const workspace = await loadWorkspace(location, options);
  const project: Project<Record<string, unknown>> = {
    folder: workspace.folder,
    dir: workspace.store.dir,
    getXp: (...params) => publicXp(workspace, subjectOf(workspace.experiment(workspace.toArgv(params)))),
    getXpFromSig: (sig) => publicXp(workspace, subjectFromSig(workspace, sig)),
    getName: (xp) => workspace.name(subjectBehind(workspace, xp).delta),
    getNames: (xps) => workspace.names(xps.map((xp) => subjectBehind(workspace, xp).delta)),
    async getSheep(xp) {
      const subject = subjectBehind(workspace, xp);
      return publicSheep(workspace, subject, await lookAt(workspace, subject));
    },
  };
  workspaces.set(project, workspace);
  return project;
}
