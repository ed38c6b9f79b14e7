import { DoraError } from "../base/errors.js";
import { unlessDamaged } from "../base/files.js";
import { parseObject } from "../config/json.js";
import type { Workspace } from "../project/workspace.js";
import { jobId, type Sheep } from "../reconcile/sheep.js";
import { type Artifact, findArtifact, listArtifacts } from "../store/artifacts.js";
import type { Cost } from "../store/attempts.js";
import { listCheckpoints } from "../store/checkpoints.js";
import { totalCost } from "../store/cost.js";
import type { Metrics } from "../store/history.js";
import type { Entry } from "../store/query-index.js";
import type { Store } from "../store/store.js";
import type { XpFolder, XpRecord } from "../store/xp-folder.js";
import { ATTEMPT_FIELDS, type AttemptInfo, describeAttempt, reasonOf } from "./attempts.js";
import type { Configs } from "./configs.js";
import { ownEntry } from "./evaluate.js";
import { type Fields, type Section, sectionOf } from "./fields.js";
import { type CurveCache, XpMetrics } from "./metrics.js";
import { recordFor } from "./records.js";
import type { ResultXp } from "./types.js";

/** What the XPs of one reading share. */
export interface Source {
  store: Store;
  project: Workspace | undefined;
  configs: Configs;
  curves: CurveCache;
  sheeps: Map<string, Sheep>;
  history(folder: XpFolder): Metrics[];
}

function costIn({ sheep }: StoredXp, key: keyof Cost, unit: number): number | undefined {
  const cost = totalCost(sheep.evidence.latest);
  return cost && cost[key] / unit;
}

const INFO: Record<string, (xp: StoredXp) => unknown> = {
  name: (xp) => xp.name,
  argv: (xp) => xp.argv,
  folder: (xp) => xp.folder,
  task: (xp) => xp.entry.details.task,
  parents: (xp) => xp.entry.details.parents ?? [],
  outOfDate: (xp) => xp.sheep.outOfDate,
  epochs: (xp) => xp.metrics.epochs,
  ...Object.fromEntries(ATTEMPT_FIELDS.map((key) => [key, (xp: StoredXp) => xp.latestAttempt?.[key]])),
  peakMemory: (xp) => costIn(xp, "peakBytes", 2 ** 30),
  cpuHours: (xp) => costIn(xp, "cpuSeconds", 3600),
  gpuHours: (xp) => costIn(xp, "gpuSeconds", 3600),
  jobId: (xp) => jobId(xp.sheep),
  state: (xp) => xp.sheep.state,
  reason: (xp) => reasonOf(xp.sheep.latest, xp.sheep) ?? (xp.sheep.outOfDate ? "out of date" : null),
};

/** Keys may hold dots themselves, so every way to cut the path is tried. */
function descend(value: unknown, path: string): unknown {
  if (typeof value !== "object" || value === null) return undefined;
  for (const [key, child] of Object.entries(value)) {
    const found =
      key === path ? child : path.startsWith(`${key}.`) ? descend(child, path.slice(key.length + 1)) : undefined;
    if (found !== undefined) return found;
  }
  return undefined;
}

/** An XP on disk. Only its entry of the index is in memory at first; all else is read when it is asked for. */
export class StoredXp implements Fields, ResultXp {
  readonly sig: string;
  private loaded: {
    record?: XpRecord;
    attempt?: { sheep: Sheep; info: AttemptInfo | undefined };
    metrics?: XpMetrics;
    artifacts?: Artifact[];
  } = {};

  constructor(
    readonly entry: Entry,
    private readonly source: Source,
  ) {
    this.sig = entry.folder.sig;
  }

  get files(): XpFolder {
    return this.entry.folder;
  }

  get folder(): string {
    return this.files.path;
  }

  get record(): XpRecord {
    const record = this.loaded.record ?? unlessDamaged(() => recordFor(this.files, this.source.project));
    if (!record) throw new DoraError(`The XP ${this.sig} was deleted while it was being read. Try again.`);
    this.loaded.record = record;
    return record;
  }

  get argv(): readonly string[] {
    return this.record.argv;
  }

  get name(): string {
    const { project } = this.source;
    const { delta } = this.record;
    return project && delta ? project.name(project.scheme.parse(delta)) : this.argv.join(" ");
  }

  get config(): Record<string, unknown> {
    return parseObject(this.record.config);
  }

  get sheep(): Sheep {
    const sheep = this.source.sheeps.get(this.sig);
    if (!sheep) throw new Error(`The job of ${this.sig} was not observed.`);
    return sheep;
  }

  /** Call to see artifacts that a job has saved since. */
  forgetArtifacts(): void {
    delete this.loaded.artifacts;
  }

  get latestAttempt(): AttemptInfo | undefined {
    const { sheep } = this;
    if (this.loaded.attempt?.sheep !== sheep)
      this.loaded.attempt = {
        sheep,
        info: sheep.latest && describeAttempt(sheep.latest.files, sheep, this.entry.details.secretKeys),
      };
    return this.loaded.attempt.info;
  }

  attempts(): AttemptInfo[] {
    return this.files.attempts().map((files) => describeAttempt(files, this.sheep, this.entry.details.secretKeys));
  }

  get metrics(): XpMetrics {
    this.loaded.metrics ??= new XpMetrics(this.files, () => this.source.history(this.files), this.source.curves);
    return this.loaded.metrics;
  }

  get problems(): readonly string[] {
    return this.loaded.metrics?.problems ?? [];
  }

  history(): Metrics[] {
    return this.metrics.history();
  }

  stream(name: string): Metrics[] {
    return this.metrics.stream(name);
  }

  artifacts(): Artifact[] {
    this.loaded.artifacts ??= [...listArtifacts(this.folder), ...listCheckpoints(this.files)];
    return this.loaded.artifacts;
  }

  async loadArtifact<T = unknown>(name: string, type?: string): Promise<T> {
    const { loadArtifact } = await import("../client/artifact-types.js");
    // The caller states the type of what it saved.
    return loadArtifact(this.files, this.artifacts(), name, type) as T;
  }

  private configValue(key: string): unknown {
    const { configs } = this.source;
    const leaf = configs.leaf(this.entry, key);
    return leaf === undefined && configs.isNearLeaf(this.entry, key) ? descend(this.config, key) : leaf;
  }

  private artifactPath(key: string): string | undefined {
    const [type = "", ...name] = key.split(".");
    return (findArtifact(this.artifacts(), name.join("."), type) ?? findArtifact(this.artifacts(), key))?.path;
  }

  get(field: string): unknown {
    const section = sectionOf(field);
    const key = field.slice(section.length + 1);
    if (section === "sig") return this.sig;
    if (section === "config") return this.configValue(key);
    if (section === "tag") return ownEntry(this.entry.details.tags ?? {}, key);
    if (section === "artifact") return this.artifactPath(key);
    if (section === "metric") return this.metrics.last(field);
    const read = ownEntry(INFO, key);
    return read && (read(this) ?? null);
  }

  curve(field: string): readonly unknown[] | undefined {
    return sectionOf(field) === "metric" ? this.metrics.curve(field) : undefined;
  }

  extreme(field: string, which: "min" | "max"): unknown {
    return sectionOf(field) === "metric" ? this.metrics.statistic(field, which) : undefined;
  }

  names(section: Section): string[] {
    if (section === "sig") return ["sig"];
    if (section === "metric") return this.metrics.names();
    const keys = {
      config: () => this.source.configs.keys(this.entry),
      tag: () => Object.keys(this.entry.details.tags ?? {}),
      info: () => Object.keys(INFO),
      artifact: () => this.artifacts().map(({ type, name }) => `${type}.${name}`),
    };
    return keys[section]().map((key) => `${section}.${key}`);
  }
}
