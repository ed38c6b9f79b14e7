// The whole project at a glance. It runs no grid file and changes no job.
import * as disk from "../base/disk.js";
import { DoraError } from "../base/errors.js";
import { DamagedFileError } from "../base/files.js";
import { shellLine } from "../base/text.js";
import { listGrids } from "../grid/files.js";
import { revisit, storedDelta } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import { judge } from "../reconcile/judge.js";
import { observe } from "../reconcile/observe.js";
import { type Flock, isLive, isStoppedEarly, jobId, type Sheep, type State } from "../reconcile/sheep.js";
import type { SearchRecord } from "../store/searches.js";
import type { SearchDocument } from "../view/grid-notes.js";
import { logOf } from "../view/xp.js";
import {
  type Attention,
  attentionIn,
  attentionToContest,
  attentionToSearch,
  type Drift,
  unjudgedIn,
} from "./attention.js";

export interface GridStatus {
  name: string;
  /** Only the states that some XP is in. */
  counts: Partial<Record<State, number>>;
  /** How many of the cancelled XPs lost their contest. */
  stoppedEarly: number;
  /** An ISO time: when a job was last submitted, started, wrote to its log or ended. */
  lastActivity: string | null;
  searches: SearchDocument[];
}

export interface LiveXp {
  sig: string;
  name: string;
  state: State;
  jobId: string | null;
  lastActivity: string | null;
}

export interface Status {
  /** As they were when they last ran, the most recently active first. */
  grids: GridStatus[];
  /** The names of the grid files that list no XP yet. */
  notRun: string[];
  /** Live XPs that were started by hand, or that no grid lists. */
  byHand: LiveXp[];
  attention: Attention[];
}

/** An XP that belongs to no grid cannot be dropped, so its failure is reported only for this long. */
const RECENT_MS = 7 * 24 * 3600 * 1000;
const STATES: State[] = ["running", "pending", "completed", "failed", "cancelled", "blocked", "unknown", "new"];

interface StoredGrid {
  name: string;
  sigs: string[];
  searches: SearchRecord[];
  /** The XPs of each contest. */
  contests: string[][];
  /** What could not be read. */
  damage: string | undefined;
}

const trialSigs = ({ trials }: SearchRecord): string[] => trials.flatMap(({ sig, isOut }) => (isOut ? [] : sig));

function readGrid({ store }: Workspace, name: string): StoredGrid {
  const list = store.readGrid(name);
  if (list instanceof DamagedFileError) return { name, sigs: [], searches: [], contests: [], damage: list.message };
  const { sigs = [], searches: names = [] } = list ?? {};
  const contests = Object.values(list?.contests ?? {});
  try {
    const searches = names.flatMap((search) => store.searches(name).read(search) ?? []);
    return {
      name,
      sigs: [...new Set([...sigs, ...searches.flatMap(trialSigs)])],
      searches,
      contests,
      damage: undefined,
    };
  } catch (error) {
    if (!(error instanceof DoraError)) throw error;
    return { name, sigs, searches: [], contests, damage: error.message };
  }
}

async function driftsOf(project: Workspace, sigs: readonly string[]): Promise<Map<string, Drift>> {
  const read = await disk.sideBySide(sigs, async (sig) => {
    const record = await project.store.xp(sig).record.loadIfWhole();
    return record ? [{ sig, argv: record.argv, record }] : [];
  });
  const stored = read.flat();
  const drifts = new Map<string, Drift>();
  try {
    project.prefetch(stored.map(({ argv }) => argv));
  } catch (error) {
    // The project's code is broken, so there are no defaults to compare with.
    if (!(error instanceof DoraError)) throw error;
    return drifts;
  }
  for (const one of stored) {
    const { xp, drift } = revisit(project, one);
    if (drift.length > 0) drifts.set(one.sig, { sentences: drift, hasMoved: xp?.sig !== one.sig });
  }
  return drifts;
}

function lastReported({ latest }: Sheep): number {
  const times = [latest?.attempt.job.submittedAt, latest?.report?.startedAt, latest?.report?.endedAt];
  return Math.max(...times.map((time) => time ?? 0));
}

async function lastActivityOf(project: Workspace, sheeps: readonly Sheep[]): Promise<string | null> {
  const logs = sheeps.flatMap((sheep) => (sheep.state === "running" && logOf(project, sheep)) || []);
  const written = await disk.sideBySide(logs, async (log) => (await disk.stat(log))?.mtimeMs ?? 0);
  const time = [...written, ...sheeps.map(lastReported)].reduce((a, b) => Math.max(a, b), 0);
  return time > 0 ? new Date(time).toISOString() : null;
}

async function searchesOf(project: Workspace, { name, searches }: StoredGrid, flock: Flock): Promise<SearchDocument[]> {
  if (searches.length === 0) return [];
  const { standingOf } = await import("./search/standing.js");
  return Promise.all(searches.map((record) => standingOf(project, name, record, flock)));
}

async function gridStatus(project: Workspace, grid: StoredGrid, flock: Flock): Promise<GridStatus> {
  const sheeps = grid.sigs.flatMap((sig) => flock.bySig.get(sig) ?? []);
  const counts = STATES.map((state) => [state, sheeps.filter((sheep) => sheep.state === state).length] as const);
  return {
    name: grid.name,
    counts: Object.fromEntries(counts.filter(([, number]) => number > 0)),
    stoppedEarly: sheeps.filter((sheep) => sheep.state === "cancelled" && isStoppedEarly(sheep)).length,
    lastActivity: await lastActivityOf(project, sheeps),
    searches: await searchesOf(project, grid, flock),
  };
}

const liveXp = async (project: Workspace, sheep: Sheep): Promise<LiveXp> => ({
  sig: sheep.sig,
  name: project.name(storedDelta(project, sheep.sig) ?? []),
  state: sheep.state,
  jobId: jobId(sheep) ?? null,
  lastActivity: await lastActivityOf(project, [sheep]),
});

function attentionToDamage({ name, damage }: StoredGrid): Attention[] {
  const command = shellLine(["dora", "grid", name]);
  return damage ? [{ kind: "damaged", grid: name, sigs: [], message: damage, command, logCommand: null }] : [];
}

const isByHand = ({ latest }: Sheep): boolean => latest !== undefined && latest.attempt.origin !== "grid";

export async function statusOf(project: Workspace): Promise<Status> {
  const { store } = project;
  const files = new Set(listGrids(project));
  const stored = store.gridNames().map((name) => readGrid(project, name));
  const listed = new Set(stored.flatMap(({ sigs }) => sigs));
  const others = Array.from(new Set([...listed, ...store.sigs()]), (sig) => ({ sig }));
  const flock = judge([], await observe(project, { wanted: [], others }));
  const { bySig, evidence } = flock;
  const sheepsOf = (sigs: readonly string[]): Sheep[] => sigs.flatMap((sig) => bySig.get(sig) ?? []);
  const drifts = await driftsOf(project, [
    ...new Set(stored.flatMap(({ name, sigs }) => (files.has(name) ? sigs : []))),
  ]);

  const described = await Promise.all(
    stored.map(async (grid) => ({ grid, status: await gridStatus(project, grid, flock) })),
  );
  described.sort((a, b) => (b.status.lastActivity ?? "").localeCompare(a.status.lastActivity ?? ""));
  const unjudged = await disk.sideBySide(described, ({ grid }) =>
    disk.sideBySide(grid.contests, (sigs) => unjudgedIn(project, sheepsOf(sigs))),
  );
  const inGrids = described.flatMap(({ grid, status }, at) => {
    const group = (sigs: readonly string[]) => ({
      grid: grid.name,
      hasFile: files.has(grid.name),
      sheeps: sheepsOf(sigs),
    });
    return [
      ...attentionToDamage(grid),
      ...attentionIn(project, group(grid.sigs), drifts),
      ...grid.contests.flatMap((sigs, contest) => attentionToContest(unjudged[at]?.[contest], group(sigs))),
      ...grid.searches.flatMap((record, search) =>
        attentionToSearch(status.searches[search], group(trialSigs(record))),
      ),
    ];
  });

  const all = [...bySig.values()].sort((a, b) => lastReported(b) - lastReported(a));
  const isOfInterest = (sheep: Sheep): boolean =>
    sheep.state === "unknown" ||
    (isByHand(sheep) && (sheep.state !== "failed" || evidence.at - lastReported(sheep) < RECENT_MS));
  const loose = all.filter((sheep) => !listed.has(sheep.sig) && isOfInterest(sheep));
  const live = all.filter((sheep) => isLive(sheep) && (isByHand(sheep) || !listed.has(sheep.sig)));
  return {
    grids: described.map(({ status }) => status),
    notRun: [...files].filter((name) => !stored.some((grid) => grid.name === name)),
    byHand: await Promise.all(live.map((sheep) => liveXp(project, sheep))),
    attention: [...inGrids, ...attentionIn(project, { grid: null, hasFile: false, sheeps: loose }, drifts)],
  };
}
