import { sha1 } from "../base/hash.js";
import { numericJson } from "../config/json.js";
import type { Workspace } from "../project/workspace.js";
import type { Attempt, Report } from "../store/attempts.js";
import { Cache, WORTH_CACHING } from "../store/cache.js";
import type { Experiment } from "../xp/experiment.js";
import type { Sheep } from "./sheep.js";

type Entry = [
  sig: string,
  stamp: string,
  definition: string,
  number: number,
  Attempt,
  Report,
  gridTags: Sheep["gridTags"] | null,
];

/** All that drift is measured on. */
const definitionOf = (xp: Experiment): string =>
  sha1(`${xp.deltaText}\n${numericJson(xp.resolved.config)}\n${xp.place?.parents}`);

/**
 * A grid's completed XPs, each known again by one `stat`. A completed attempt never changes, and a new one
 * comes with a new record.
 */
export class Finished {
  private readonly cache: Cache<Entry[]>;
  private readonly entries: Map<string, Entry>;
  private readonly recalled = new Set<Sheep>();

  constructor(
    private readonly project: Workspace,
    grid: string,
  ) {
    this.cache = new Cache(project.store.dir, `finished-1-${sha1(grid)}`);
    this.entries = new Map(this.cache.read()?.map((entry) => [entry[0], entry]));
  }

  recall(xp: Experiment): Sheep | undefined {
    const entry = this.entries.get(xp.sig);
    if (!entry) return undefined;
    const [sig, stamp, definition, number, attempt, report, gridTags] = entry;
    const folder = this.project.store.xp(sig);
    if (stamp !== folder.stamp() || definition !== definitionOf(xp)) return undefined;
    const sheep: Sheep = {
      sig,
      folder,
      stored: true,
      drift: [],
      parents: xp.place?.parents ?? [],
      state: "completed",
      live: false,
      due: false,
      files: folder.attempt(number),
      attempt,
      job: attempt.job,
      report,
      gridTags: gridTags ?? undefined,
    };
    this.recalled.add(sheep);
    return sheep;
  }

  /** The caller holds the lock, and has changed nothing since it read the sheeps. */
  keep(sheeps: readonly Sheep[], xpOf: (sig: string) => Experiment): void {
    const isFinal = ({ report, drift, damaged, isUnrecorded }: Sheep): boolean =>
      report?.state === "completed" && drift.length === 0 && !damaged && !isUnrecorded;
    const final = sheeps.filter(isFinal);
    if (final.length - this.recalled.size < WORTH_CACHING) return;
    const entryOf = (sheep: Sheep): Entry | undefined => {
      const { sig, folder, files, attempt, report, gridTags } = sheep;
      if (this.recalled.has(sheep)) return this.entries.get(sig);
      return (
        files &&
        attempt &&
        report && [sig, folder.stamp(), definitionOf(xpOf(sig)), files.number, attempt, report, gridTags ?? null]
      );
    };
    this.cache.write(final.map(entryOf).filter((entry) => entry !== undefined));
  }
}
