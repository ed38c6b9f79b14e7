import { sideBySide } from "../base/disk.js";
import { DoraError, UsageError } from "../base/errors.js";
import { Progress, type Say } from "../base/progress.js";
import { after, type Soon } from "../base/soon.js";
import { didYouMean, shortList } from "../base/text.js";
import { Summaries } from "../history/summaries.js";
import type { Sheep } from "../reconcile/sheep.js";
import { WORTH_CACHING } from "../store/cache.js";
import { readEntries } from "../store/query-index.js";
import type { Store } from "../store/store.js";
import { listStreams } from "../store/streams.js";
import { Configs } from "./configs.js";
import { namesIn, SECTIONS } from "./fields.js";
import { StoredLogs } from "./metrics.js";
import { recordFor } from "./records.js";
import { type Source, StoredXp } from "./stored-xp.js";
import { filterXps, type Table, type TableOptions, tabulate } from "./tabulate.js";
import type { FieldInfo, Results } from "./types.js";
import { typeOf } from "./values.js";

/** The signatures that these prefixes stand for. */
export function completeSigs(store: Store, prefixes: readonly string[]): string[] {
  const sigs = store.sigs();
  const whole = new Set(sigs);
  return prefixes.map((text) => {
    const prefix = String(text).toLowerCase();
    if (!/^[0-9a-f]+$/.test(prefix)) throw new UsageError(`"${text}" is not a signature, which has hex digits only.`);
    const found = whole.has(prefix) ? [prefix] : sigs.filter((sig) => sig.startsWith(prefix));
    if (found.length > 1)
      throw new DoraError(`The prefix ${text} is ambiguous: ${shortList(found.sort())}. Give more digits.`);
    if (!found[0]) throw new DoraError(`No XP in ${store.dir} has the signature ${text}.${didYouMean(prefix, sigs)}`);
    return found[0];
  });
}

/** XPs as they were when they were read. Read them again to see later changes. */
export class Selection implements Results {
  private constructor(
    readonly xps: readonly StoredXp[],
    private readonly unreadable: readonly string[],
    readonly source: Source,
    /** The XPs before any filter. */
    private readonly all: readonly StoredXp[],
  ) {}

  /** The records that cannot be read, and the lines that cannot in the histories and streams opened so far. */
  get problems(): readonly string[] {
    return [...this.unreadable, ...this.all.flatMap((xp) => xp.problems)];
  }

  /** The XPs among `sigs` that are stored, in that order. */
  static async read(
    from: Pick<Source, "store" | "project"> & Partial<Pick<Source, "sheeps">>,
    sigs: readonly string[],
    say?: (message: string) => void,
  ): Promise<Selection> {
    const { shapes, entries, problems } = await readEntries(
      from.store,
      sigs,
      (folder, loaded) => recordFor(folder, from.project, loaded),
      {
        hasProject: from.project !== undefined,
        say,
      },
    );
    const source = {
      sheeps: new Map<string, Sheep>(),
      ...from,
      configs: new Configs(shapes),
      logs: new StoredLogs(from.project ?? from),
    };
    const xps = entries.map((entry) => new StoredXp(entry, source));
    return new Selection(xps, problems, source, xps);
  }

  /** Gives these XPs their jobs and states. Until then, the fields that need those cannot be read. */
  takeSheeps(sheeps: Iterable<Sheep>): void {
    for (const sheep of sheeps) this.source.sheeps.set(sheep.sig, sheep);
  }

  /** Spares `last`, `min` and `max` of a metric the reading of its history. `withStreams` lists the streams ahead too. */
  async loadSummaries({ withStreams, say }: { withStreams: boolean; say?: Say | undefined }): Promise<void> {
    const { store, project } = this.source;
    const takeStreams = (xp: StoredXp): Soon<void> =>
      withStreams ? after(listStreams(xp.folder), (names) => xp.metrics.takeStreams(names)) : undefined;
    // A project's own function is asked only about the XPs that need it.
    if (project?.historyHook) return void (await sideBySide(this.xps, takeStreams));
    const areFew = this.xps.length < WORTH_CACHING;
    const summaries = new Summaries(project ?? this.source, { scope: "", areFew, needsExtremes: true });
    const progress = new Progress("Reading histories", this.xps.length, say);
    await sideBySide(this.xps, (xp) =>
      after(summaries.of(xp.files), (summary) => {
        xp.metrics.takeSummary(summary);
        progress.advance();
        // A call costs less right after another in the same folder.
        return takeStreams(xp);
      }),
    );
    summaries.save(() => store.sigs().sort());
  }

  filter(test: string | ((xp: StoredXp) => unknown), options: Pick<TableOptions, "functions"> = {}): Selection {
    const xps = typeof test === "string" ? filterXps(this.xps, test, options, this.all) : this.xps.filter(test);
    return new Selection(xps, this.unreadable, this.source, this.all);
  }

  fields(): FieldInfo[] {
    return SECTIONS.flatMap((section) => {
      const types = new Map<string, Set<string>>();
      for (const xp of this.xps) {
        for (const field of xp.names(section)) {
          const type = section === "metric" || section === "artifact" ? section : typeOf(xp.get(field));
          types.set(field, (types.get(field) ?? new Set<string>()).add(type));
        }
      }
      const nullLast = (a: string, b: string): number =>
        Number(a === "null") - Number(b === "null") || (a < b ? -1 : 1);
      return Array.from(types, ([field, found]) => ({ field, type: [...found].sort(nullLast).join("|") }));
    });
  }

  differingKeys(): string[] {
    return this.source.configs.differing(this.xps.map((xp) => xp.entry)).map((key) => `config.${key}`);
  }

  table(options: TableOptions = {}): Table {
    const usual = (): string[] => [
      "sig",
      ...(this.xps.some((xp) => xp.entry.details.task) ? ["info.task"] : []),
      ...namesIn(this.xps, ["tag"]),
      ...this.differingKeys(),
    ];
    return tabulate(this.xps, options, usual, this.all);
  }
}
