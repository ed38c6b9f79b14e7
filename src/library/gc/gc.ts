// `dora gc`: a survey of what could go, and then its deletion.
import { join } from "node:path";
import { list, remove, sideBySide, statLink } from "../../base/disk.js";
import { DoraError } from "../../base/errors.js";
import { bestEffort } from "../../base/files.js";
import { count, shortList } from "../../base/text.js";
import { listGrids } from "../../grid/files.js";
import { storedDelta } from "../../project/stored.js";
import type { Workspace } from "../../project/workspace.js";
import { listXps } from "../../reconcile/explain.js";
import { type LockedPass, type Say, withLock } from "../../reconcile/pass.js";
import type { Sheep, State } from "../../reconcile/sheep.js";
import { completeSigs } from "../../results/selection.js";
import { readAttempts } from "../../store/read-attempts.js";
import { dataOf } from "../../store/trash.js";
import type { Experiment } from "../../xp/experiment.js";
import { openGrid } from "../open-grid.js";
import { findGarbage, type Garbage, storedLists } from "./find.js";

export interface GcOptions {
  /** Consider only these XPs. Unique prefixes will do. */
  sigs: readonly string[];
  clonesOnly?: boolean | undefined;
  byHand?: boolean | undefined;
  say: Say;
}

export interface Survey {
  xps: { sig: string; name: string; state: State; byHand: boolean; folder: string; bytes: number }[];
  clones: { folder: string; bytes: number }[];
  /** Whether `delete` would also remove variables of shells, which may hold secrets. They are too small to list. */
  hasShells: boolean;
  /** Deletes what is listed, less what has come into use since. Gives the numbers that went. */
  delete(): Promise<{ xps: number; clones: number }>;
}

/** Links inside the folder are not followed. */
async function bytesIn(path: string): Promise<number> {
  const stat = await statLink(path);
  let bytes = stat?.isDirectory() ? 0 : (stat?.size ?? 0);
  for (const name of stat?.isDirectory() ? await list(path) : []) bytes += await bytesIn(join(path, name));
  return bytes;
}

async function wantedToday(project: Workspace): Promise<Experiment[]> {
  const xps: Experiment[][] = [];
  for (const name of listGrids(project)) {
    const mayWantAny = (why: string): DoraError => new DoraError(`Grid ${name} may want any XP, since ${why}`);
    const grid = await openGrid(project, name, { say: () => {} }).catch((error: unknown) => {
      throw error instanceof DoraError
        ? mayWantAny(`it does not run. Mend or remove it first.\n${error.message}`)
        : error;
    });
    if (grid.hasPendingWork) throw mayWantAny("work that it starts does not end. Await, close or unref() that.");
    xps.push(grid.wanted.map(({ xp }) => xp));
  }
  return xps.flat();
}

function explainKept(project: Workspace, { xps, busy, keptByHand }: Garbage, named: readonly string[], say: Say): void {
  const sigsOf = (sheeps: readonly Sheep[]): string[] => sheeps.map(({ sig }) => sig);
  const told = new Set(sigsOf([...xps.map(({ sheep }) => sheep), ...busy]));
  const needed = named.filter((sig) => !told.has(sig));
  if (needed.length > 0) say(`Kept, since a grid or another step needs them: ${shortList(needed)}.`);
  if (busy.length > 0) say(`Kept, since they have or may have a job: ${shortList(sigsOf(busy))}.`);
  if (keptByHand.length > 0)
    say(`Kept, since they were started by hand: ${shortList(sigsOf(keptByHand))}. Name them, or add --by_hand.`);
  const files = new Set(listGrids(project));
  for (const [name, sigs] of storedLists(project)) {
    if (!files.has(name) && sigs.length > 0)
      say(
        `Grid ${name} has no file, and still keeps ${count(sigs.length, "XP")}. To let go of them: dora grid ${name} -C`,
      );
  }
}

async function deleteGarbage(
  { project, confirmLock, say }: LockedPass,
  { xps, clones, releases, shells }: Garbage,
): Promise<void> {
  const { store } = project;
  const sheeps = xps.map(({ sheep }) => sheep);
  if (sheeps.length > 0) say(listXps(project, "Deleting", sheeps));
  // A signature stays good for -f and fromSig.
  const known = await sideBySide(sheeps, async ({ sig, folder }) => {
    const argv = (await folder.record.loadIfWhole())?.argv ?? folder.readForeignArgv();
    return argv ? [{ sig, argv }] : [];
  });
  const remember = (): void => bestEffort(() => store.known.add(known.flat()));
  remember();
  const gone = new Set(sheeps.map(({ sig }) => sig));
  const batches = (await store.batches.all()).filter(({ members }) => members.every(({ sig }) => gone.has(sig)));
  const folders = [...sheeps.map(({ folder }) => folder.path), ...clones, ...releases];
  store.gatherScraps();
  await sideBySide([...folders, ...batches.map(({ name }) => store.batches.folder(name))], (folder) => {
    confirmLock();
    return store.trash.discard(folder);
  });
  await sideBySide(shells, remove);
  store.trash.empty();
  // On a full disk, there is room for this only now.
  remember();
}

export async function surveyGarbage(project: Workspace, options: GcOptions): Promise<Survey> {
  const { say, byHand } = options;
  const named = completeSigs(project.store, options.sigs);
  const wanted = await wantedToday(project);
  const only = options.clonesOnly || named.length > 0 ? new Set(named) : undefined;
  const garbage = await findGarbage(project, { wanted, only, byHand });
  explainKept(project, garbage, named, say);
  const xps = await sideBySide(garbage.xps, async ({ sheep: { sig, state, folder }, byHand }) => {
    const name = project.name(storedDelta(project, sig) ?? []);
    return { sig, name, state, byHand, folder: folder.path, bytes: await bytesIn(dataOf(folder.path)) };
  });
  const clones = await sideBySide(garbage.clones, async (folder) => ({ folder, bytes: await bytesIn(folder) }));

  const deleteShown = async (pass: LockedPass): ReturnType<Survey["delete"]> => {
    // Only what was shown goes, and only if it has had no job since.
    const untouched = await sideBySide(garbage.xps, async ({ sheep: { sig, folder, evidence } }) => {
      const now = (await readAttempts(folder)).latest?.attempt.job.name;
      return now === evidence.latest?.attempt.job.name ? [sig] : [];
    });
    const still = await findGarbage(project, { wanted, only: new Set(untouched.flat()) });
    const stillUnused = still.clones.filter((folder) => garbage.clones.includes(folder));
    await deleteGarbage(pass, { ...still, clones: stillUnused });
    return { xps: still.xps.length, clones: stillUnused.length };
  };
  return {
    xps,
    clones,
    hasShells: garbage.shells.length > 0,
    delete: () => withLock(project, { say, makesRoom: true }, deleteShown),
  };
}
