// Keeps a search going from its record alone. It only adds: it cancels nothing, and reads no grid file.
import { DoraError, messageOf } from "../../base/errors.js";
import { DamagedFileError } from "../../base/files.js";
import { reloadWorkspace } from "../../project/load.js";
import type { Settings } from "../../project/settings.js";
import { revisit } from "../../project/stored.js";
import type { Workspace } from "../../project/workspace.js";
import { addToList } from "../../reconcile/keep-list.js";
import { type Say, withLock } from "../../reconcile/pass.js";
import { runPass } from "../../reconcile/reconcile.js";
import { trialsIn, wantedTrials } from "../../search/trials.js";
import type { Code } from "../../snapshot/code.js";
import type { Attempt, Spec } from "../../store/attempts.js";
import type { SearchRecord } from "../../store/searches.js";
import type { Store } from "../../store/store.js";
import type { XpRecord } from "../../store/xp-folder.js";
import { step } from "./step.js";

type Name = NonNullable<Spec["search"]>;

/** A trial as it was submitted. The next ones get the same code and the same defaults. */
interface Model {
  sig: string;
  record: XpRecord;
  attempt: Attempt;
  spec: Spec;
}

function modelIn(store: Store, search: SearchRecord, name: Name): Model | undefined {
  for (const { sig } of trialsIn(search).toReversed()) {
    const folder = store.xp(sig);
    const files = folder.attempts().at(-1);
    const [record, attempt, spec] = [
      folder.record.readIfWhole(),
      files?.attempt.readIfWhole(),
      files?.spec.readIfWhole(),
    ];
    if (record && attempt && spec?.search?.grid === name.grid && attempt.origin !== "run")
      return { sig, record, attempt, spec };
  }
  return undefined;
}

function checked(project: Workspace, { sig, record, attempt }: Model): Workspace {
  const { xp, drift } = revisit(project, { sig, argv: record.argv, record });
  const changes = xp && project.programName(xp) !== attempt.program ? ["it runs another program"] : drift;
  if (changes.length > 0)
    throw new DoraError(`The project has changed since its search was submitted: ${changes.join("; ")}.`);
  return project;
}

export interface Surroundings {
  /** A watching command has one already. */
  project?: Workspace;
  local?: Settings["local"];
  say: Say;
}

/** The project as it was for `model`: the working tree if that still agrees, and otherwise the saved code. */
async function projectFor(
  store: Store,
  { origin }: SearchRecord,
  model: Model,
  { project, local }: Surroundings,
): Promise<{ project: Workspace; code: Code }> {
  const { attempt, spec } = model;
  const { commit, snapshot } = attempt;
  const { clone } = spec;
  const settings = { dir: store.dir, scheduler: attempt.job.scheduler, ...(local && { local }) };
  try {
    const own = checked(project ?? (await reloadWorkspace(origin, settings)), model);
    if (!clone) return { project: own, code: { folder: own.folder, relocate: (program) => program } };
    const { codeIn } = await import("../../snapshot/git-save.js");
    return { project: own, code: { ...codeIn(own, clone.original, clone.root), commit, snapshot } };
  } catch (error) {
    if (!clone || !(error instanceof DoraError)) throw error;
  }
  const moved = (path: string): string =>
    `${path}/`.startsWith(`${clone.original}/`) ? clone.root + path.slice(clone.original.length) : path;
  const saved = await reloadWorkspace({ ...origin, file: moved(origin.file), folder: moved(origin.folder) }, settings);
  // The first word may name what git ignores, such as a virtual environment.
  const first = "command" in spec.program ? spec.program.command.slice(0, 1) : [];
  const relocate: Code["relocate"] = (program) =>
    "command" in program ? { ...program, command: [...first, ...program.command.slice(1)] } : program;
  return {
    project: checked(saved, model),
    code: { folder: spec.cwd, projectFolder: spec.projectFolder, commit, snapshot, clone, relocate },
  };
}

/** Nothing, once its grid has dropped it. */
export function listedRecord(store: Store, { grid, name }: Name): SearchRecord | undefined {
  const list = store.readGrid(grid);
  return !(list instanceof DamagedFileError) && list?.searches?.includes(name)
    ? store.searches(grid).read(name)
    : undefined;
}

export async function topUp(
  store: Store,
  name: Name,
  surroundings: Surroundings,
): Promise<{ submitted: string[]; problems: string[] }> {
  const { grid } = name;
  const { say } = surroundings;
  const nothing = { submitted: [], problems: [] };
  const seen = listedRecord(store, name);
  const model = seen && modelIn(store, seen, name);
  if (!seen || !(model || surroundings.project)) return nothing;
  try {
    const { project, code } = model
      ? await projectFor(store, seen, model, surroundings)
      : { project: surroundings.project, code: undefined };
    if (!project) return nothing;
    return await withLock(project, { say }, async (pass) => {
      const before = listedRecord(store, name);
      if (!before) return nothing;
      const { record, flock } = await step(project, before, { looksAround: false });
      await store.searches(grid).write(record);
      const listed = store.readGrid(grid);
      const sigs = new Set(listed instanceof DamagedFileError ? [] : listed?.sigs);
      const isDue = (sig: string): boolean => !sigs.has(sig) || (flock.bySig.get(sig)?.state ?? "new") === "new";
      const wanted = wantedTrials(
        project,
        grid,
        record.definition,
        record.isHalted ? [] : trialsIn(record).filter(({ sig }) => isDue(sig)),
      );
      if (wanted.length === 0) return nothing;
      await addToList(store, grid, wanted);
      return runPass(project, { grid, wanted, isPartial: true, rules: {}, code, say }, pass);
    });
  } catch (error) {
    if (!(error instanceof DoraError)) throw error;
    return {
      submitted: [],
      problems: [`No more trials were submitted. ${messageOf(error)}\nGo on with: dora grid ${grid}`],
    };
  }
}
