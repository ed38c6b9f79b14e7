// Why an XP counts as new: the stored XP that is most like it, and the keys in which the two differ.
import { count, printable, shortList } from "../base/text.js";
import { numericJson } from "../config/json.js";
import { formatLiteral } from "../config/literal.js";
import { leaves, toPlain, type Value, valueAt } from "../config/value.js";
import { maskedRecord, storedConfig } from "../project/older-records.js";
import { revisit } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import type { Reconciled } from "../reconcile/reconcile.js";
import { isStored } from "../reconcile/sheep.js";
import { recordFor } from "../results/records.js";
import { type Entry, readEntries, type Shape } from "../store/query-index.js";
import { differences } from "../xp/delta.js";
import type { Experiment } from "../xp/experiment.js";

/** One cause mostly explains all the new XPs of a grid. */
const MOST = 10;

type Index = { shapes: readonly Shape[]; entries: readonly Entry[] };

const ignoredIn =
  (project: Workspace, { task, resolved }: Experiment) =>
  (key: string): boolean =>
    project.task(task).isExcluded(key) || resolved.volatile?.has(key) === true;

/** Among equals, one that the grid drops wins, since the new XP most likely takes its place. */
function nearestTo(project: Workspace, xp: Experiment, index: Index, dropped: ReadonlySet<string>): string | undefined {
  const isIgnored = ignoredIn(project, xp);
  const own = new Map(
    Array.from(leaves(xp.resolved.config), ([path, value]) => [path.join("."), numericJson(toPlain(value))]),
  );
  const cost = (key = "", text = ""): number => Number(own.get(key) !== text && !isIgnored(key));
  // The index keeps each config as its changes to a shape, so only those have to be looked at.
  const shapeCosts = index.shapes.map(({ keys, values }) => {
    const present = new Set(keys);
    const lacking = [...own.keys()].filter((key) => !present.has(key) && !isIgnored(key));
    return keys.reduce((sum, key, at) => sum + cost(key, values[at]), lacking.length);
  });
  let best: { sig: string; distance: number } | undefined;
  for (const entry of index.entries) {
    if (entry.details.task !== xp.task) continue;
    const { shape, changed } = entry;
    const { sig } = entry.folder;
    const { keys = [], values = [] } = index.shapes[shape] ?? {};
    let distance = (shapeCosts[shape] ?? 0) - (dropped.has(sig) ? 0.5 : 0);
    for (const at of changed) distance += cost(keys[at], entry.ownValue(at)) - cost(keys[at], values[at]);
    if (!best || distance < best.distance) best = { sig, distance };
  }
  return best?.sig;
}

const show = (value: Value | undefined): string => (value === undefined ? "absent" : formatLiteral(value));

function describeDifference(project: Workspace, xp: Experiment, sig: string): string {
  const folder = project.store.xp(sig);
  const found = folder.record.readIfWhole();
  const record = found ? maskedRecord(project, found) : recordFor(folder, project);
  const config = record && storedConfig(record);
  if (!config) return "its config cannot be read";
  const today = xp.resolved.config;
  const keys = differences(config, today, ignoredIn(project, xp)).map(
    ({ path }) => `${path.join(".")}: ${show(valueAt(config, path))} -> ${show(valueAt(today, path))}`,
  );
  if (keys.length > 0) return shortList(keys, 5);
  // A signature comes from what differs from the defaults, so it moves when they do.
  const { drift } = revisit(project, { sig, argv: record.argv, record });
  return drift.length > 0 ? `the same config, but ${shortList(drift, 2)}` : "the same config, reached by other choices";
}

/** For a dry run. It gives nothing if no XP is new, or none is stored. */
export async function describeNearest(project: Workspace, { flock, submitted }: Reconciled): Promise<string[]> {
  const due = new Set(submitted);
  const fresh = flock.wanted.filter((sheep) => due.has(sheep.sig) && !isStored(sheep) && !sheep.xp.place?.search);
  if (fresh.length === 0) return [];
  const { store } = project;
  const index = await readEntries(store, store.sigs().sort(), (folder, loaded) => recordFor(folder, project, loaded), {
    hasProject: true,
  });
  const dropped = new Set(flock.evidence.dropped);
  const lines = fresh.slice(0, MOST).flatMap(({ xp }) => {
    const sig = nearestTo(project, xp, index, dropped);
    return sig ? printable(`  ${xp.sig} is nearest to ${sig} (${describeDifference(project, xp, sig)})`) : [];
  });
  if (lines.length === 0) return [];
  const more = fresh.length > MOST ? [`  and ${count(fresh.length - MOST, "more new XP")}`] : [];
  return [["New XPs, beside the stored ones:", ...lines, ...more].join("\n")];
}
