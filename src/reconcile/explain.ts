// Puts a plan into words.
import { count, printable, shortList } from "../base/text.js";
import { storedDelta } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import { ofKind, type Plan } from "./actions.js";
import { describeDrift } from "./compare.js";
import type { Request } from "./pass.js";
import { type Flock, isDue, isLive, isStored, isWanted, type Sheep } from "./sheep.js";

/** A heading, then a line with the signature and name of each XP. */
export function listXps(project: Workspace, heading: string, sheeps: readonly Sheep[]): string {
  const lines = sheeps.map((sheep) => {
    const delta = isWanted(sheep) ? sheep.xp.delta : storedDelta(project, sheep.sig);
    return `  ${sheep.sig}  ${printable(project.name(delta ?? []))}`.trimEnd();
  });
  return [`${heading}:`, ...lines].join("\n");
}

export function describeWait(sig: string, parent: Sheep): string {
  const fix = isLive(parent)
    ? "Wait for it to end."
    : `Run it first: dora launch -f ${parent.sig}${isDue(parent) ? "" : " --retry"}`;
  return `${sig} waits for ${parent.sig}, which ${isStored(parent) ? `is ${parent.state}` : "has not run"}. ${fix}`;
}

/** The XPs that a plan cancels, less those that were cancelled before and have only to end. */
export const cancelledBy = ({ actions }: Plan): Sheep[] =>
  ofKind(actions, "cancel").flatMap(({ sheep }) => (sheep.state === "cancelled" ? [] : sheep));

export const clearedBy = ({ actions }: Plan): Sheep[] => ofKind(actions, "clear").map(({ sheep }) => sheep);

/** Names every XP that is cancelled or deleted. */
export function describeLosses(project: Workspace, decided: Plan, { dryRun = false } = {}): string[] {
  const losses = [
    [dryRun ? "Would cancel" : "Cancelling", cancelledBy(decided)],
    [dryRun ? "Would delete the folder of" : "Deleting the folder of", clearedBy(decided)],
  ] as const;
  return losses.flatMap(([heading, sheeps]) => (sheeps.length > 0 ? listXps(project, heading, sheeps) : []));
}

const sigList = (sheeps: readonly Sheep[]): string => shortList(sheeps.map(({ sig }) => sig));

function describeOtherGrids({ spared, actions }: Plan, { evidence: { grids } }: Flock): string[] {
  const gridsOf = (sheeps: readonly Sheep[]): string[] => [
    ...new Set(sheeps.flatMap(({ sig }) => grids.listedBy.get(sig) ?? [])),
  ];
  const notes: string[] = [];
  if (grids.isOwnDamaged)
    notes.push("The stored list of this grid's XPs is damaged, so XPs dropped since the last pass keep running.");
  if (spared.length > 0) {
    const users = [
      ...gridsOf(spared).map((name) => `grid ${name}`),
      ...grids.damaged.map((name) => `grid ${name} (its list is damaged)`),
      ...(spared.some(({ latest }) => latest?.attempt.origin !== "grid") ? ["dora launch or dora run"] : []),
    ];
    notes.push(
      `Dropped, but kept running for ${shortList(users) || "the steps that wait for them"}: ${sigList(spared)}.`,
    );
  }
  const touched = new Set(actions.flatMap(({ kind, sheep }) => (kind === "cancel" || kind === "clear" ? sheep : [])));
  const shared = [...touched].filter(({ sig }) => grids.listedBy.has(sig));
  if (shared.length > 0)
    notes.push(`This also affects ${count(shared.length, "XP")} listed by grid ${shortList(gridsOf(shared))}.`);
  return notes;
}

/** Why XPs that look as if they had a job get another, or are not cancelled. */
function describeSurprises({ wanted, dropped }: Flock): string[] {
  const reasonsOf = (sheeps: readonly Sheep[], cause: string): string[] =>
    sheeps.filter((it) => it.state === "new" && it.cause === cause).map(({ sig, reason }) => `${sig}: ${reason}.`);
  const lines = [...reasonsOf(wanted, "side run"), ...reasonsOf([...wanted, ...dropped], "copied")];
  return lines.length > 5 ? [...lines.slice(0, 4), `Likewise ${lines.length - 4} more XPs.`] : lines;
}

/** What the user should know of a plan. Problems make the command fail. */
export function explain(decided: Plan, flock: Flock, request: Request): { notes: string[]; problems: string[] } {
  const { drifted, doubted } = decided;
  const notes = [...describeOtherGrids(decided, flock), ...describeSurprises(flock)];
  const problems: string[] = [];
  if (drifted.length > 0)
    problems.push(`Nothing was submitted or cancelled. ${describeDrift(drifted.map(({ evidence }) => evidence))}`);
  if (doubted.length > 0) {
    const reasons = shortList([...new Set(doubted.flatMap(({ reason }) => reason ?? []))], 2);
    const message = `Left alone, in an unknown state: ${sigList(doubted)} (${reasons}). Add --replace to act regardless.`;
    (request.rules.cancel || request.rules.clear ? problems : notes).push(message);
  }
  // In a grid's table, a blocked row speaks for itself.
  const [first, ...others] = decided.stranded.filter(({ sheep }) => !request.grid || sheep.state !== "blocked");
  if (first && doubted.length === 0 && !request.isPartial) {
    const more = others.length > 0 ? ` ${count(others.length, "more XP")} got no job either.` : "";
    problems.push(describeWait(first.sheep.sig, first.parent) + more);
  }
  return { notes, problems };
}
