// How a search stands now, for `dora status`. Its record is only as new as the last job that could step it.
import { DoraError } from "../../base/errors.js";
import { shortList } from "../../base/text.js";
import type { Workspace } from "../../project/workspace.js";
import { type Flock, isDue, mayRun, type Sheep, sheepOf } from "../../reconcile/sheep.js";
import { concluded, hasAllTrials } from "../../search/advance.js";
import { trialsIn } from "../../search/trials.js";
import type { SearchRecord } from "../../store/searches.js";
import { type SearchDocument, searchDocument } from "../../view/grid-notes.js";
import { withEndings } from "./endings.js";

function whyIdle(unended: readonly Sheep[]): string {
  if (unended.length === 0) return "no job has lived to submit the next trial, or to see the last one end";
  const reasons = new Set(unended.map(({ state, reason }) => (state === "blocked" ? `blocked ${reason}` : reason)));
  return `its trials have no job: ${shortList(
    [...reasons].map((reason) => reason ?? "never submitted"),
    2,
  )}`;
}

/** A running search has a `reason` only if it cannot go on by itself. */
export async function standingOf(
  project: Workspace,
  grid: string,
  stored: SearchRecord,
  flock: Flock,
): Promise<SearchDocument> {
  const judged = await withEndings(project, stored, flock, { keepsScores: true }).catch((error: unknown) => {
    // The metrics of a trial cannot be read, which its grid's table reports.
    if (error instanceof DoraError) return stored;
    throw error;
  });
  const trials = trialsIn(judged);
  const document = searchDocument(concluded(judged));
  const unended = trials.flatMap(({ sig, ending }) => (ending ? [] : sheepOf(flock, sig)));
  const inFlight = unended.filter(mayRun).length;
  if (document.state !== "running") return { ...document, inFlight };
  const hasMoreToSend = !hasAllTrials(judged) || unended.some(isDue);
  const stuck = hasMoreToSend ? project.store.searches(grid).whyStuck(stored.definition.name) : undefined;
  return { ...document, inFlight, reason: stuck ?? (inFlight === 0 ? whyIdle(unended) : null) };
}
