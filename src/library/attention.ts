// What a person must look into, with the command that deals with it.

import { chunks, groupBy } from "../base/collections.js";
import { sideBySide } from "../base/disk.js";
import { DoraError } from "../base/errors.js";
import { count, shellLine, shortList } from "../base/text.js";
import { Summaries } from "../history/summaries.js";
import { latestOf, type Summary } from "../history/summary.js";
import type { Workspace } from "../project/workspace.js";
import { isHeld, type Sheep } from "../reconcile/sheep.js";
import { causeOf, errorLine, lastLines } from "../view/failures.js";
import { type SearchDocument, searchCalled } from "../view/grid-notes.js";
import { describeUnjudged } from "../view/metric-hints.js";
import { summaryOfSheep } from "../view/sheep-summary.js";
import { logOf } from "../view/xp.js";

export interface Attention {
  kind: "failed" | "blocked" | "held" | "unknown" | "outOfDate" | "drift" | "search" | "stopEarly" | "damaged";
  /** Null for an XP that was started by hand. */
  grid: string | null;
  sigs: string[];
  message: string;
  /** Deals with it. */
  command: string;
  /** For a failure: prints one of the logs. */
  logCommand: string | null;
}

/** XPs that one command acts on. */
export interface Group {
  grid: string | null;
  /** Whether `dora grid` can run it. A search from the command line has no file. */
  hasFile: boolean;
  sheeps: readonly Sheep[];
}

/** How today's project differs from a stored XP. One that has `moved` would now get another signature. */
export interface Drift {
  sentences: readonly string[];
  hasMoved: boolean;
}

/** Without a grid file there is no command for them all, so it is the one for the first. */
function commandFor({ grid, hasFile, sheeps: [first] }: Group, ...flags: string[]): string {
  if (grid !== null && hasFile) return shellLine(["dora", "grid", grid, ...flags]);
  return shellLine(["dora", "launch", "-f", first?.sig ?? "SIG", ...flags]);
}

function item(kind: Attention["kind"], { grid, sheeps }: Group, message: string, command: string): Attention {
  return { kind, grid, sigs: sheeps.map(({ sig }) => sig), message, command, logCommand: null };
}

function failuresIn(project: Workspace, group: Group): Attention[] {
  const failures = group.sheeps
    .filter(({ state }) => state === "failed")
    .map((sheep) => ({ sheep, sig: sheep.sig, reason: sheep.reason, lines: lastLines(logOf(project, sheep)) }));
  const causes = [...groupBy(failures, causeOf).values()].sort((a, b) => b.length - a.length);
  return causes.flatMap((same) => {
    const [first] = same;
    if (!first) return [];
    const part = { ...group, sheeps: same.map(({ sheep }) => sheep) };
    const line = errorLine(first.lines).trim();
    const message = `${count(same.length, "XP")} failed${first.reason ? ` (${first.reason})` : ""}${line && `: ${line}`}`;
    return { ...item("failed", part, message, commandFor(part, "--retry")), logCommand: `dora logs ${first.sig}` };
  });
}

export function attentionIn(project: Workspace, group: Group, drifts: ReadonlyMap<string, Drift>): Attention[] {
  const found = failuresIn(project, group);
  const add = (
    kind: Attention["kind"],
    picks: (sheep: Sheep) => boolean,
    describe: (sheeps: readonly Sheep[]) => string,
    command: (part: Group) => string,
  ): void => {
    const part = { ...group, sheeps: group.sheeps.filter(picks) };
    if (part.sheeps.length > 0)
      found.push(item(kind, part, `${count(part.sheeps.length, "XP")} ${describe(part.sheeps)}`, command(part)));
  };
  const distinct = (texts: readonly string[]): string => shortList([...new Set(texts)], 2);
  const reasons = (sheeps: readonly Sheep[]): string => distinct(sheeps.flatMap(({ reason }) => reason ?? []));
  const changes = (sheeps: readonly Sheep[]): string =>
    distinct(sheeps.flatMap(({ sig }) => drifts.get(sig)?.sentences[0] ?? []));

  add(
    "blocked",
    (sheep) => sheep.state === "blocked" && sheep.isTripped === true,
    (sheeps) => `blocked by maxFailures (${reasons(sheeps)})`,
    (part) => commandFor(part, "--retry"),
  );
  add(
    "held",
    (sheep) => isHeld(sheep) || (sheep.state === "new" && sheep.cause === "interrupted"),
    (sheeps) => `waiting to be submitted (${reasons(sheeps)})`,
    (part) => commandFor(part),
  );
  add(
    "unknown",
    ({ state }) => state === "unknown",
    (sheeps) => `in an unknown state (${reasons(sheeps)})`,
    ({ sheeps }) => `dora info ${sheeps[0]?.sig}`,
  );
  if (!group.hasFile) return found;
  add(
    "drift",
    ({ sig }) => drifts.get(sig)?.hasMoved === false,
    (sheeps) => `stored under other defaults (${changes(sheeps)})`,
    (part) => commandFor(part, "--accept_drift"),
  );
  add(
    "drift",
    ({ sig }) => drifts.get(sig)?.hasMoved === true,
    (sheeps) => `that the grid would now drop (${changes(sheeps)})`,
    (part) => commandFor(part, "--dry_run"),
  );
  add(
    "outOfDate",
    ({ state, outOfDate }) => state === "completed" && outOfDate,
    () => "out of date (a step above has changed)",
    (part) => commandFor(part, "--refresh"),
  );
  return found;
}

/** `trials` has the search's own XPs. */
export function attentionToSearch(search: SearchDocument | undefined, trials: Group): Attention[] {
  if (!search?.reason) return [];
  const isHalted = search.state === "halted";
  const standing = isHalted ? "has halted" : search.inFlight === 0 ? "has no trial in flight" : "cannot add trials";
  const message = `${searchCalled(search.name)} ${standing} (${search.reason.replace(/\s*\n\s*/g, " ").replace(/\.$/, "")})`;
  const flags = isHalted ? ["--retry"] : [];
  if (trials.hasFile) return [item("search", trials, message, commandFor(trials, ...flags))];
  const advice = `To go on, repeat the command that started it${isHalted ? ", with --retry" : ""}`;
  return [item("search", trials, `${message}. ${advice}`, shellLine(["dora", "query", "--grid", trials.grid ?? ""]))];
}

/** Why no XP of a contest can be stopped, if so. It reads histories only until one has the metric. */
export async function unjudgedIn(project: Workspace, sheeps: readonly Sheep[]): Promise<string | undefined> {
  const started = sheeps.filter(({ latest }) => latest?.report);
  // The grid's list has only the contest's id, which stands for its metric. Any of its jobs has the rest.
  const newest = started.toSorted(
    (a, b) => (b.latest?.attempt.job.submittedAt ?? 0) - (a.latest?.attempt.job.submittedAt ?? 0),
  )[0];
  const contest = newest?.latest?.files.spec.readIfWhole()?.contest;
  if (!contest) return undefined;
  const summaries = new Summaries(project);
  const members: { sheep: Sheep; summary: Summary }[] = [];
  try {
    for (const some of [started.slice(0, 1), ...chunks(started.slice(1), 48)]) {
      members.push(
        ...(await sideBySide(some, async (sheep) => ({ sheep, summary: await summaryOfSheep(summaries, sheep) }))),
      );
      if (members.some(({ summary }) => latestOf(summary, contest.metric) !== undefined)) break;
    }
    return describeUnjudged(project, contest, members);
  } catch (error) {
    if (error instanceof DoraError) return error.message;
    throw error;
  }
}

export const attentionToContest = (message: string | undefined, rivals: Group): Attention[] =>
  message
    ? [item("stopEarly", rivals, message, shellLine(["dora", "query", "--grid", rivals.grid ?? "", "--fields"]))]
    : [];
