// Holds what is stored against today's project.
import { count, shortList } from "../base/text.js";
import { numericJson, parseValue } from "../config/json.js";
import { isDict } from "../config/value.js";
import { driftFrom, revisit } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import type { StoredAttempt } from "../store/read-attempts.js";
import { wholeDifference } from "../xp/drift.js";
import type { Experiment } from "../xp/experiment.js";
import type { XpEvidence } from "./evidence.js";
import type { Comparer } from "./read-xps.js";

/** How the job of an attempt differs from the one that `xp` would get, in its program or any part of its config. */
export async function differenceOf(
  project: Workspace,
  xp: Experiment,
  { attempt, files }: StoredAttempt,
): Promise<string | undefined> {
  const isOtherProgram = attempt.program
    ? attempt.program !== project.programName(xp)
    : project.otherMain !== undefined;
  if (isOtherProgram) return `it ran ${attempt.program ?? "another program"}`;
  const spec = await files.spec.loadIfWhole();
  const ran = spec && parseValue(spec.config);
  if (!ran || !isDict(ran)) return undefined;
  // The folders that a config names are where `dir` was then.
  const today = { ...xp.resolved, config: project.received(xp.sig, xp.resolved.config, attempt.dir) };
  return shortList(wholeDifference(ran, today), 3) || undefined;
}

/** An XP with no definition at hand is measured by resolving its stored arguments again. */
export function comparerFor(project: Workspace, { isWanted }: { isWanted: boolean }): Comparer {
  return {
    drift: ({ sig, xp }, record) =>
      xp ? driftFrom(project, record, xp) : revisit(project, { sig, argv: record.argv, record }).drift,
    async ranAsToday({ xp }, { files }) {
      const spec = await files.spec.loadIfWhole();
      if (!xp || spec?.config !== numericJson(project.received(xp.sig, xp.resolved.config))) return false;
      return (spec.parents ?? []).join() === (xp.place?.parents ?? xp.references).join();
    },
    // A run that recorded no program is from a release whose runs all counted.
    difference: async ({ xp }, stored) =>
      isWanted && xp && stored.attempt.program ? differenceOf(project, xp, stored) : undefined,
  };
}

export function describeDrift(xps: readonly Pick<XpEvidence, "folder" | "drift" | "isReparented">[]): string {
  const lines = xps.slice(0, 10).map(({ folder, drift }) => `  ${folder.sig}: ${drift.join("; ")}`);
  if (xps.length > lines.length) lines.push(`  and ${xps.length - lines.length} more`);
  const what = xps.some((xp) => xp.isReparented) ? "pipeline" : "defaults";
  return [
    `The ${what} changed under ${count(xps.length, "stored XP")}:`,
    ...lines,
    `Restore the ${what}, or pass --accept_drift to go on with the same checkpoints, or --clear to delete them.`,
  ].join("\n");
}
