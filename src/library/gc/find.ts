// Finds what no grid, job or person needs. When in doubt, it keeps.

import fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { list, sideBySide } from "../../base/disk.js";
import { DoraError } from "../../base/errors.js";
import { DamagedFileError, listFolder } from "../../base/files.js";
import { numericJson } from "../../config/json.js";
import type { Workspace } from "../../project/workspace.js";
import { judge } from "../../reconcile/judge.js";
import { observe } from "../../reconcile/observe.js";
import { isActive, isDue, mayRun, type Sheep } from "../../reconcile/sheep.js";
import { releaseName } from "../../snapshot/release.js";
import type { Order } from "../../store/orders.js";
import type { Experiment } from "../../xp/experiment.js";
import { isHandSearch } from "../search/by-hand.js";
import { storedSearch } from "../search/orders.js";
import { mentionFinder } from "./mentions.js";

export interface Garbage {
  xps: { sheep: Sheep; byHand: boolean }[];
  /** The folders of git_save clones that none of the other XPs uses. */
  clones: string[];
  /** The copies of releases that no job can need. */
  releases: string[];
  /** The files with the variables of shells that nothing can be submitted from any more. */
  shells: string[];
  /** XPs that no grid wants, but that have or may have a job. */
  busy: Sheep[];
  /** XPs that no grid wants, but that a person started. */
  keptByHand: Sheep[];
}

export interface GarbageOptions {
  /** What the grid files ask for today. */
  wanted: readonly Experiment[];
  /** Only these XPs may go, whoever started them. */
  only?: ReadonlySet<string> | undefined;
  byHand?: boolean | undefined;
}

/** The XPs that each grid listed or waited for at its last pass. */
export function storedLists({ store }: Workspace): Map<string, string[]> {
  const entries = store.gridNames().map((name): [string, string[]] => {
    const grid = store.readGrid(name);
    if (grid instanceof DamagedFileError)
      throw new DoraError(`${grid.message} Without it, any XP may be wanted. Mend it with: dora grid ${name}`);
    return [name, grid?.sigs ?? []];
  });
  return new Map(entries);
}

/** The trials of `dora launch --trials`, which stay a person's own after their search was stopped. */
function trialsByHand({ store }: Workspace): Set<string> {
  const searches = store.allSearches().filter(({ grid }) => isHandSearch(grid));
  const trials = searches.flatMap(({ grid, name }) => store.searches(grid).read(name)?.trials ?? []);
  return new Set(trials.map(({ sig }) => sig));
}

/** Their code and variables are needed for as long as a grid lists their search, if only for its winners. */
const ordersInForce = ({ store }: Workspace): Order[] =>
  store.allSearches().flatMap((name) => storedSearch(store, name)?.order ?? []);

/** With no attempt, whatever a folder holds beside its record was written from a notebook or a script. */
async function wasStartedByHand({ folder, latest }: Sheep): Promise<boolean> {
  if (!latest) {
    const names = [...(await list(folder.path)), ...(await list(dirname(folder.record.path)))];
    return names.some((name) => ![".dora", ".argv.json", "xp.json", "attempts"].includes(name));
  }
  const attempts = folder.attemptsAmong(await list(folder.attemptsPath));
  for (const files of attempts) if ((await files.attempt.loadIfWhole())?.origin !== "grid") return true;
  return latest.attempt.origin !== "grid";
}

/** The texts in which an XP may name others. Its job may have been given another config than the stored one. */
async function configsOf({ folder, latest }: Sheep): Promise<string[]> {
  const [record, spec] = [await folder.record.loadIfWhole(), await latest?.files.spec.loadIfWhole()];
  const argv = record?.argv ?? folder.readForeignArgv() ?? [];
  return [
    ...new Set([record?.config ?? "", spec?.config ?? ""]),
    JSON.stringify(argv.map((word) => word.replace(/^[^=]*=/, ""))),
  ];
}

/** By name, so that the answer holds after `dir` was moved. */
async function clonesOf({ folder, latest }: Sheep): Promise<string[]> {
  const link = await fs.promises.readlink(folder.codePath).catch(() => undefined);
  const spec = await latest?.files.spec.loadIfWhole();
  return [link, spec?.clone?.root].flatMap((tree) => (tree ? basename(join(tree, "..")) : []));
}

/** It changes nothing. */
export async function findGarbage(project: Workspace, { wanted, only, byHand }: GarbageOptions): Promise<Garbage> {
  const { store } = project;
  const sigs = store.sigs().sort();
  const scope = { wanted: [], others: sigs.map((sig) => ({ sig })), rules: { clear: true } };
  const { bySig, evidence } = judge([], await observe(project, scope));
  const sheepsOf = (some: Iterable<string>): Sheep[] => [...some].flatMap((sig) => bySig.get(sig) ?? []);
  const mentionsIn = mentionFinder(project, sigs);

  const listed = new Set([...wanted.map(({ sig }) => sig), ...[...storedLists(project).values()].flat()]);
  const unwanted = sheepsOf(sigs).filter(({ sig }) => !listed.has(sig));
  const held = await sideBySide(evidence.leases, async (lease) =>
    (await store.leases.isFresh(lease)) ? lease.sig : "",
  );
  const isBusy = (sheep: Sheep): boolean => mayRun(sheep) || isActive(sheep) || held.includes(sheep.sig);
  const handTrials = trialsByHand(project);
  const idle = await sideBySide(
    unwanted.filter((sheep) => !isBusy(sheep)),
    async (sheep) => ({ sheep, byHand: handTrials.has(sheep.sig) || (await wasStartedByHand(sheep)) }),
  );
  const offered = idle.filter((xp) => (only ? only.has(xp.sheep.sig) : byHand || !xp.byHand));

  // Whatever is kept keeps its parents and all that its config names, and so on.
  const mayGo = new Set(offered.map(({ sheep }) => sheep.sig));
  const keep = (needed: readonly string[]): string[] => needed.filter((sig) => mayGo.delete(sig));
  for (const xp of mayGo.size > 0 ? wanted : [])
    keep([...(xp.place?.parents ?? []), ...mentionsIn(numericJson(xp.resolved.config))]);
  for (let kept = sigs.filter((sig) => !mayGo.has(sig)); kept.length > 0 && mayGo.size > 0; ) {
    const needs = await sideBySide(sheepsOf(kept), async (sheep) =>
      keep([...sheep.evidence.parents, ...(await configsOf(sheep)).flatMap(mentionsIn)]),
    );
    kept = needs.flat();
  }

  const staying = sheepsOf(sigs).filter(({ sig }) => !mayGo.has(sig));
  const clones = listFolder(store.clonesFolder).filter((name) => !name.startsWith("."));
  const usedClones = new Set((await sideBySide(clones.length > 0 ? staying : [], clonesOf)).flat());
  const orders = ordersInForce(project);
  for (const { code } of orders) if (code.clone) usedClones.add(basename(dirname(code.clone.root)));
  const unfinished = staying.filter((sheep) => isBusy(sheep) || isDue(sheep));
  const usedShells = new Set([...orders, ...unfinished.map(({ latest }) => latest?.attempt)].map((it) => it?.shell));
  return {
    xps: offered.filter(({ sheep }) => mayGo.has(sheep.sig)),
    clones: clones.filter((name) => !usedClones.has(name)).map((name) => join(store.clonesFolder, name)),
    releases: unusedReleases(project, staying.filter(isBusy)),
    shells: store.shells.ids().flatMap((id) => (usedShells.has(id) ? [] : store.shells.file(id).path)),
    busy: unwanted.filter(isBusy),
    keptByHand: only || byHand ? [] : idle.filter((xp) => xp.byHand).map(({ sheep }) => sheep),
  };
}

function unusedReleases({ store }: Workspace, busy: readonly Sheep[]): string[] {
  const used = new Set([releaseName(), ...busy.map(({ latest }) => latest?.attempt.release)]);
  return listFolder(store.releasesFolder).flatMap((name) => (used.has(name) ? [] : join(store.releasesFolder, name)));
}
