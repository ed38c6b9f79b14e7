// A cache of a grid's finished XPs, each known again by one `stat`. A last report never changes, and a new attempt
// comes with a new record.
import { sideBySide } from "../base/disk.js";
import { sha1 } from "../base/hash.js";
import { after, type Soon } from "../base/soon.js";
import { fingerprint } from "../config/fingerprint.js";
import { type Attempt, isEnding, type Report, type Verdict } from "../store/attempts.js";
import { WORTH_CACHING } from "../store/cache.js";
import { totalCost } from "../store/cost.js";
import { RowCache, type StoredRow } from "../store/row-cache.js";
import type { Store } from "../store/store.js";
import type { XpFolder } from "../store/xp-folder.js";
import type { Experiment } from "../xp/experiment.js";
import { NO_SIGS } from "../xp/references.js";
import { jobIdOf, type XpEvidence } from "./evidence.js";

/** What the XPs of one submission have in common, if they ended alike. */
interface Ending {
  attempt: Attempt;
  report?: Report | undefined;
  verdict?: Verdict | undefined;
  gridTags?: XpEvidence["gridTags"];
}

/** All that drift is measured on. */
const definitionOf = (xp: Experiment): number =>
  fingerprint(xp.resolved.config, xp.deltaText, xp.place?.parents ?? NO_SIGS);

function endingOf({ latest, record, drift, gridTags }: XpEvidence): Ending | undefined {
  // Whether a `dora run` counts depends on more than the key holds.
  if (!latest || latest.unwritten || latest.attempt.origin === "run" || record !== "whole" || drift.length > 0)
    return undefined;
  // Outputs can go with no change to the record.
  if (latest.attempt.outputs) return undefined;
  const { report, verdict } = latest;
  const attempt = {
    ...latest.attempt,
    job: { ...latest.attempt.job, index: 0, id: "", slot: undefined },
    spent: undefined,
  };
  // A retry may be due, for which all of its report is needed.
  if (report?.cause) return undefined;
  if (!report || !isEnding(report.state))
    return attempt.job.foreignName && verdict?.state === "completed" ? { attempt, verdict, gridTags } : undefined;
  const { state, reason, failure, rank, parents, restarts = 0, stoppedAt, isTripped } = report;
  return { attempt, report: { state, reason, failure, rank, parents, restarts, stoppedAt, isTripped }, gridTags };
}

/** A row's numbers are its ending, its definition, its attempt's number and index, and its whole cost. Its text is the job's id. */
export class Finished {
  private readonly cache: RowCache<Ending>;
  private readonly attempts: Attempt[];
  private readonly recalled = new WeakSet<Ending["attempt"]["resources"]>();

  constructor(
    private readonly store: Store,
    grid: string,
  ) {
    this.cache = new RowCache(store.dir, `finished-6-${sha1(grid)}`);
    for (const { attempt } of this.cache.shared) this.recalled.add(attempt.resources);
    // A copy that adds no key is several times smaller.
    this.attempts = this.cache.shared.map(({ attempt }) => Object.assign({ spent: undefined }, attempt));
  }

  recall(xp: Experiment): Soon<XpEvidence | undefined> {
    const row = this.cache.find(xp.sig);
    const ending = row && this.cache.shared[row.number(0)];
    if (!ending || row.number(1) !== definitionOf(xp)) return undefined;
    const folder = this.store.xp(xp.sig);
    return after(folder.stamp(), (now) =>
      now && row.isOf(now) ? this.evidenceIn(row, ending, xp, folder) : undefined,
    );
  }

  private evidenceIn(row: StoredRow, ending: Ending, xp: Experiment, folder: XpFolder): XpEvidence {
    const { report, verdict, gridTags } = ending;
    const number = row.number(2);
    const attempt = {
      ...(this.attempts[row.number(0)] ?? ending.attempt),
      job: { ...ending.attempt.job, index: row.number(3), id: row.text || undefined },
      spent:
        row.number(4) < 0
          ? undefined
          : { cpuSeconds: row.number(4), gpuSeconds: row.number(5), peakBytes: row.number(6) },
    };
    return {
      folder,
      record: "whole",
      drift: NO_SIGS,
      parents: xp.place?.parents ?? NO_SIGS,
      isReparented: false,
      gridTags,
      latest: { files: folder.attempt(number), attempt, report, verdict },
      attemptCount: number,
    };
  }

  /** The caller holds the lock, and has changed nothing since it observed these XPs. */
  async keep(xps: readonly { xp: Experiment; evidence: XpEvidence }[]): Promise<void> {
    // An attempt that was recalled shares its resources with the cache.
    const fresh = xps.filter(({ evidence: { latest } }) => latest && !this.recalled.has(latest.attempt.resources));
    const ended = fresh.filter(({ evidence }) => endingOf(evidence));
    if (ended.length < WORTH_CACHING) return;
    await sideBySide(ended, async ({ xp, evidence }) => {
      const [{ latest, folder }, ending] = [evidence, endingOf(evidence)];
      const stamp = await folder.stamp();
      if (!latest || !ending || !stamp) return;
      const numbers = [this.cache.share(ending), definitionOf(xp), latest.files.number, latest.attempt.job.index];
      const cost = totalCost(latest);
      numbers.push(...(cost ? [cost.cpuSeconds, cost.gpuSeconds, cost.peakBytes] : [-1]));
      this.cache.set(xp.sig, stamp, { numbers, text: jobIdOf(latest) ?? "" });
    });
    this.cache.save(() => xps.map(({ xp }) => xp.sig));
  }
}
