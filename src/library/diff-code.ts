// `dora diff --code`: how the code of XPs' latest jobs differs.
import { basename, dirname, join } from "node:path";
import { DoraError } from "../base/errors.js";
import type { Workspace } from "../project/workspace.js";
import { completeSigs } from "../results/selection.js";
import { diffClones, PLAIN_DIFF } from "../snapshot/diff.js";
import { git } from "../snapshot/git.js";
import { pathsWithin } from "../snapshot/git-save.js";
import type { Attempt } from "../store/attempts.js";
import { readAttempts } from "../store/read-attempts.js";
import type { Store } from "../store/store.js";

export interface CodeDiff {
  from: string;
  to: string;
  /** A unified diff, which is empty if the code is the same. */
  patch: string;
}

interface SavedCode {
  sig: string;
  attempt: Attempt;
  /** The clone's folder, and the root of the repository that it was made from. */
  home: string;
  root: string;
}

async function savedCodeOf(store: Store, prefix: string): Promise<SavedCode> {
  const [sig = prefix] = completeSigs(store, [prefix]);
  const { latest, completion } = await readAttempts(store.xp(sig));
  const ran = completion ?? latest;
  const clone = ran?.files.spec.read()?.clone;
  if (!ran) throw new DoraError(`${sig} has had no job, so it has no code yet.`);
  if (!clone)
    throw new DoraError(
      `${sig} ran from the working tree, so its code was not kept. Set gitSave: "snapshot" to keep it.`,
    );
  // By name, so that it is found after `dir` was moved.
  const home = join(store.clonesFolder, basename(dirname(clone.root)));
  return { sig, attempt: ran.attempt, home, root: clone.original };
}

async function patchBetween(project: Workspace | undefined, from: SavedCode, to: SavedCode): Promise<string> {
  // A clone has the grids of its first job, which say nothing about a later one.
  const isGrid = project ? pathsWithin(project, to.root, [project.gridsFolder]) : () => false;
  const patch = await diffClones(from.home, to.home, isGrid);
  if (patch !== undefined) return patch;
  const commits = [from, to].flatMap(({ attempt }) => (attempt.snapshot ? [] : (attempt.commit ?? [])));
  if (project && commits.length === 2) return git(project.folder, [...PLAIN_DIFF, ...commits, "--"]);
  throw new DoraError(
    `The code of ${from.sig} or ${to.sig} is not in ${dirname(to.home)}. Compare them where they ran.`,
  );
}

/** Compares the first XP with each of the others. */
export async function diffCode(
  { store, project }: { store: Store; project: Workspace | undefined },
  first: string,
  others: readonly string[],
): Promise<CodeDiff[]> {
  const from = await savedCodeOf(store, first);
  const diffs: CodeDiff[] = [];
  for (const other of others) {
    const to = await savedCodeOf(store, other);
    diffs.push({ from: from.sig, to: to.sig, patch: await patchBetween(project, from, to) });
  }
  return diffs;
}
