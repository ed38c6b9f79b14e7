// A cache of a grid's finished XPs, each known again by one `stat`. A last report never changes, and a new attempt
// comes with a new record.
import { sideBySide } from "../base/disk.js";
import { sha1 } from "../base/hash.js";
import { numericJson } from "../config/json.js";
import { type Attempt, isEnding, type Report, type Verdict } from "../store/attempts.js";
import { Cache, WORTH_CACHING } from "../store/cache.js";
import type { Store } from "../store/store.js";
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

/** `key` stands for the record's file and today's definition. `ending` is a position in the list of endings. */
type Entry = [sig: string, key: string, ending: number, attempt: number, index: number, id: string | null];

interface Content {
  endings: Ending[];
  entries: Entry[];
}

const keyOf = (xp: Experiment, stamp: string | undefined): string =>
  sha1(`${stamp}\n${xp.deltaText}\n${numericJson(xp.resolved.config)}\n${xp.place?.parents}`).slice(0, 16);

function endingOf({ latest, record, drift, gridTags }: XpEvidence): Ending | undefined {
  // Whether a `dora run` counts depends on more than the key holds.
  if (!latest || latest.unwritten || latest.attempt.origin === "run" || record !== "whole" || drift.length > 0)
    return undefined;
  const { report, verdict } = latest;
  const attempt = { ...latest.attempt, job: { ...latest.attempt.job, index: 0, id: undefined } };
  if (!report || !isEnding(report.state))
    return attempt.job.foreignName && verdict?.state === "completed" ? { attempt, verdict, gridTags } : undefined;
  const { state, reason, rank, parents, restarts = 0 } = report;
  return { attempt, report: { state, reason, rank, parents, restarts }, gridTags };
}

export class Finished {
  private readonly cache: Cache<Content>;
  private readonly endings: readonly Ending[];
  private readonly entries = new Map<string, Entry>();

  constructor(
    private readonly store: Store,
    grid: string,
  ) {
    this.cache = new Cache(store.dir, `finished-2-${sha1(grid)}`);
    const { endings = [], entries = [] } = this.cache.read() ?? {};
    this.endings = endings;
    for (const entry of entries) this.entries.set(entry[0], entry);
  }

  async recall(xp: Experiment): Promise<XpEvidence | undefined> {
    const entry = this.entries.get(xp.sig);
    const ending = entry && this.endings[entry[2]];
    if (!ending) return undefined;
    const [sig, key, , number, index, id] = entry;
    const folder = this.store.xp(sig);
    if (key !== keyOf(xp, await folder.stamp())) {
      this.entries.delete(sig);
      return undefined;
    }
    const { report, verdict, gridTags } = ending;
    const attempt = { ...ending.attempt, job: { ...ending.attempt.job, index, id: id ?? undefined } };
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
    const fresh = xps.flatMap(({ xp, evidence }) => {
      const ending = this.entries.has(xp.sig) ? undefined : endingOf(evidence);
      return ending && evidence.latest ? { xp, ending, folder: evidence.folder, latest: evidence.latest } : [];
    });
    if (fresh.length < WORTH_CACHING) return;
    const positions = new Map<string, number>();
    const endings: Ending[] = [];
    const positionOf = (ending: Ending): number => {
      const text = JSON.stringify(ending);
      const position = positions.get(text) ?? endings.push(ending) - 1;
      positions.set(text, position);
      return position;
    };
    const recalled = xps.flatMap(({ xp }): Entry[] => {
      const entry = this.entries.get(xp.sig);
      const ending = entry && this.endings[entry[2]];
      return ending ? [[entry[0], entry[1], positionOf(ending), entry[3], entry[4], entry[5]]] : [];
    });
    const added = await sideBySide(fresh, async ({ xp, ending, folder, latest }): Promise<Entry> => {
      const key = keyOf(xp, await folder.stamp());
      return [xp.sig, key, positionOf(ending), latest.files.number, latest.attempt.job.index, jobIdOf(latest) ?? null];
    });
    this.cache.write({ endings, entries: [...recalled, ...added] });
  }
}
