// One XP and its sheep as `--json` and the library show them.

import fs from "node:fs";
import { DoraError } from "../base/errors.js";
import { FileLink } from "../client/link.js";
import { FileLogger } from "../client/logger.js";
import { Stopping } from "../client/stopping.js";
import { createXp } from "../client/xp.js";
import { replacedAt, valuesAt } from "../config/secrets.js";
import { type Dict, toPlainObject } from "../config/value.js";
import { entriesOf } from "../history/source.js";
import type { Summary } from "../history/summary.js";
import { storedConfig } from "../project/older-records.js";
import { driftFrom, findXp, revisit, type StoredXp, storeXp } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import { describeDrift } from "../reconcile/compare.js";
import { isLive, jobId, type Sheep } from "../reconcile/sheep.js";
import type { Delta } from "../xp/delta.js";
import type { Experiment, Tags } from "../xp/experiment.js";
import type { Sheep as PublicSheep, Xp } from "./public-types.js";

/** An XP to show: as today's project defines it or, when asked for by signature, as it was stored. */
export interface Subject {
  sig: string;
  argv: readonly string[];
  delta: Delta;
  config: Dict;
  /** Absent if the stored arguments no longer give this signature. */
  today: Experiment | undefined;
}

export function subjectOf(xp: Experiment): Subject {
  return { sig: xp.sig, argv: xp.argv, delta: xp.delta, config: xp.resolved.config, today: xp };
}

export function storedSubject(project: Workspace, stored: StoredXp): Subject {
  const { sig, argv, record } = stored;
  const { xp, drift } = revisit(project, stored);
  const today = xp?.sig === sig ? xp : undefined;
  const config = (record && storedConfig(record)) ?? today?.resolved.config;
  if (!config) throw new DoraError(`${sig} has no stored config, and the defaults have changed: ${drift.join("; ")}.`);
  return { sig, argv, config, today, delta: today?.delta ?? project.scheme.parse(record?.delta ?? "") };
}

export const subjectFromSig = (project: Workspace, sig: string): Subject =>
  storedSubject(project, findXp(project, sig));

/** A rank's log, or the scheduler's own if the job ended before that rank began. */
export function logOf({ store }: Workspace, sheep: Sheep, rank = 0): string | undefined {
  const { folder, latest } = sheep;
  if (!latest || latest.report?.state === "void") return undefined;
  const { job } = latest.attempt;
  const own = folder.logPath(latest.files, job, rank);
  if (isLive(sheep) || sheep.state === "completed" || fs.existsSync(own)) return own;
  return fs.existsSync(store.batches.logPath(job)) ? store.batches.logPath(job) : own;
}

/** The tags from every grid, with those of the grid at hand as they are today. */
export function tagsOf({ evidence: { gridTags } }: Sheep, xp: Experiment | undefined): Tags {
  if (!gridTags) return xp?.place?.tags ?? {};
  const { [xp?.place?.grid ?? ""]: _, ...others } = gridTags ?? {};
  return Object.assign({}, ...Object.values(others), xp?.place?.tags);
}

/** The XP of the `--json` contract, without its config. */
export function xpDocument(
  project: Workspace,
  subject: Subject,
  sheep: Sheep,
  summary: Summary,
): Record<string, unknown> {
  return {
    sig: subject.sig,
    name: project.name(subject.delta),
    argv: subject.argv,
    state: sheep.state,
    reason: sheep.reason ?? null,
    jobId: jobId(sheep) ?? null,
    folder: sheep.folder.path,
    log: logOf(project, sheep) ?? null,
    epochs: summary.epochs,
    step: summary.reach.step ?? null,
    metrics: summary.last,
    scheduler: sheep.latest?.attempt.job.scheduler ?? null,
    restarts: sheep.latest?.report?.restarts ?? 0,
    commit: sheep.latest?.attempt.commit ?? null,
    snapshot: sheep.latest?.attempt.snapshot ?? null,
    drift: sheep.evidence.drift,
    task: subject.delta.find(({ kind }) => kind === "task")?.value ?? null,
    parents: sheep.evidence.parents,
    outOfDate: sheep.outOfDate,
    tags: tagsOf(sheep, subject.today),
  };
}

/** The config for the user's own code, with today's secrets in the place of the masks. */
function unmasked({ config, today }: Subject): Dict {
  if (!today?.trueConfig) return config;
  const secrets = valuesAt(today.trueConfig, today.resolved.secrets ?? []);
  return replacedAt(config, [...secrets.keys()], (key) => secrets.get(key) ?? null);
}

const subjects = new WeakMap<object, Subject>();

export function publicXp(project: Workspace, subject: Subject): Xp<Record<string, unknown>> {
  const { sig, argv, config, today } = subject;
  const folder = project.store.xp(sig);
  // Whoever writes to the folder must leave the config that it was written under.
  const prepare = (): void => {
    if (!folder.readRecord() && today) storeXp(project, today);
  };
  const beforeEntering = (): void => {
    const record = folder.record.readIfWhole();
    const drift = record && config === today?.resolved.config ? driftFrom(project, record, today) : [];
    if (drift.length > 0) throw new DoraError(describeDrift([{ folder, drift, isReparented: false }]));
    prepare();
  };
  const link = new FileLink(folder.historyPath, prepare, () => entriesOf(project, sig));
  const logger = new FileLogger(folder, link, prepare);
  const xp = createXp(
    {
      sig,
      argv: [...argv],
      cfg: toPlainObject(project.received(sig, unmasked(subject))),
      folder: folder.path,
      link,
      logger,
    },
    new Stopping({}),
    beforeEntering,
  );
  subjects.set(xp, subject);
  return xp;
}

export function subjectBehind(project: Workspace, xp: { argv: readonly string[] }): Subject {
  return subjects.get(xp) ?? subjectOf(project.experiment(xp.argv));
}

export function publicSheep(project: Workspace, subject: Subject, sheep: Sheep): PublicSheep<Record<string, unknown>> {
  let xp: Xp<Record<string, unknown>> | undefined;
  return {
    get xp() {
      xp ??= publicXp(project, subject);
      return xp;
    },
    state: sheep.state,
    reason: sheep.reason ?? null,
    outOfDate: sheep.outOfDate,
    jobId: jobId(sheep) ?? null,
    log: logOf(project, sheep) ?? null,
  };
}
