// The one table of an XP's fields. Queries, a grid's table and the browser all read an XP through it.
import type { Curve } from "../history/curve.js";
import { jobId, type Sheep } from "../reconcile/sheep.js";
import { type Artifact, findArtifact, listArtifacts } from "../store/artifacts.js";
import type { Cost } from "../store/attempts.js";
import { listCheckpoints } from "../store/checkpoints.js";
import { totalCost } from "../store/cost.js";
import type { XpFolder, XpRecord } from "../store/xp-folder.js";
import { ATTEMPT_FIELDS, type AttemptInfo, describeAttempt, reasonOf } from "./attempts.js";
import { ownEntry } from "./evaluate.js";
import { type Fields, type Section, sectionOf } from "./fields.js";
import { HISTORY, type XpMetrics } from "./metrics.js";

export type Details = Pick<XpRecord, "task" | "tags" | "parents" | "secretKeys">;

function costIn({ sheep }: XpFields, key: keyof Cost, unit: number): number | undefined {
  const cost = totalCost(sheep?.evidence.latest);
  return cost && cost[key] / unit;
}

const INFO: Record<string, (xp: XpFields) => unknown> = {
  name: (xp) => xp.name,
  argv: (xp) => xp.argv,
  folder: (xp) => xp.files.path,
  task: (xp) => xp.details.task,
  parents: (xp) => xp.details.parents ?? [],
  outOfDate: (xp) => xp.sheep?.outOfDate,
  epochs: (xp) => xp.metrics.summary(HISTORY).epochs,
  ...Object.fromEntries(ATTEMPT_FIELDS.map((key) => [key, (xp: XpFields) => xp.latestAttempt?.[key]])),
  peakMemory: (xp) => costIn(xp, "peakBytes", 2 ** 30),
  cpuHours: (xp) => costIn(xp, "cpuSeconds", 3600),
  gpuHours: (xp) => costIn(xp, "gpuSeconds", 3600),
  jobId: ({ sheep }) => sheep && jobId(sheep),
  state: (xp) => xp.sheep?.state,
  reason: ({ sheep }) => sheep && (reasonOf(sheep.latest, sheep) ?? (sheep.outOfDate ? "out of date" : null)),
};

/** Keys may hold dots themselves, so every way to cut the path is tried. */
export function descend(value: unknown, path: string): unknown {
  if (typeof value !== "object" || value === null) return undefined;
  for (const [key, child] of Object.entries(value)) {
    const found =
      key === path ? child : path.startsWith(`${key}.`) ? descend(child, path.slice(key.length + 1)) : undefined;
    if (found !== undefined) return found;
  }
  return undefined;
}

/** A subclass says where the facts come from: the index of stored XPs, or a grid that has just run. */
export abstract class XpFields implements Fields {
  private described: { sheep: Sheep; info: AttemptInfo | undefined } | undefined;
  private knownArtifacts: Artifact[] | undefined;

  abstract get files(): XpFolder;
  abstract get name(): string;
  abstract get argv(): readonly string[];
  abstract get details(): Details;
  /** Absent before its job has been looked at. */
  abstract get sheep(): Sheep | undefined;
  abstract get metrics(): XpMetrics;
  protected abstract configValue(key: string): unknown;
  protected abstract configKeys(): readonly string[];

  get latestAttempt(): AttemptInfo | undefined {
    const { sheep } = this;
    if (sheep && this.described?.sheep !== sheep)
      this.described = {
        sheep,
        info: sheep.latest && describeAttempt(sheep.latest.files, sheep, this.details.secretKeys),
      };
    return this.described?.info;
  }

  artifacts(): Artifact[] {
    this.knownArtifacts ??= [...listArtifacts(this.files.path), ...listCheckpoints(this.files)];
    return this.knownArtifacts;
  }

  /** Call to see artifacts that a job has saved since. */
  forgetArtifacts(): void {
    this.knownArtifacts = undefined;
  }

  private artifactPath(key: string): string | undefined {
    const [type = "", ...name] = key.split(".");
    return (findArtifact(this.artifacts(), name.join("."), type) ?? findArtifact(this.artifacts(), key))?.path;
  }

  get(field: string): unknown {
    const section = sectionOf(field);
    const key = field.slice(section.length + 1);
    if (section === "sig") return this.files.sig;
    if (section === "config") return this.configValue(key);
    if (section === "tag") return ownEntry(this.details.tags ?? {}, key);
    if (section === "artifact") return this.artifactPath(key);
    if (section === "metric") return this.metrics.last(field);
    const read = ownEntry(INFO, key);
    return read && (read(this) ?? null);
  }

  curve(field: string): readonly unknown[] | undefined {
    return sectionOf(field) === "metric" ? this.metrics.byEntry(field) : undefined;
  }

  wholeCurve(field: string, beside?: string): Curve | undefined {
    return sectionOf(field) === "metric" ? this.metrics.curve(field, beside) : undefined;
  }

  extreme(field: string, which: "min" | "max"): unknown {
    return sectionOf(field) === "metric" ? this.metrics.extreme(field, which) : undefined;
  }

  names(section: Section): string[] {
    if (section === "sig") return ["sig"];
    if (section === "metric") return this.metrics.names();
    const keys = {
      config: () => this.configKeys(),
      tag: () => Object.keys(this.details.tags ?? {}),
      info: () => Object.keys(INFO),
      artifact: () => this.artifacts().map(({ type, name }) => `${type}.${name}`),
    };
    return keys[section]().map((key) => `${section}.${key}`);
  }
}
