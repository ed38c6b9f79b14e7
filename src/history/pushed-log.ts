// Follows one file of pushed entries: a history or a stream.
import type fs from "node:fs";
import { historyFromPushed } from "./assemble/from-rows.js";
import type { FileWork } from "./files/file-work.js";
import { FollowedFile, type FollowOptions } from "./files/followed-file.js";
import { logName, PushedReader, PushedSkimmer } from "./formats/pushed.js";
import type { History } from "./history.js";
import { readEntries } from "./pushed-file.js";
import type { Summary } from "./summary.js";

export class PushedLog {
  private whole: FollowedFile<PushedReader> | undefined;
  private skimmed: FollowedFile<PushedSkimmer> | undefined;
  private last: { revision: string; history: History } | undefined;

  constructor(
    readonly path: string,
    private readonly options: FollowOptions = {},
  ) {}

  /** Gives the same object for as long as nothing changes. `found` spares a `stat`. */
  *read(found?: fs.Stats): FileWork<{ revision: string; history: History }> {
    const { path } = this;
    this.whole ??= new FollowedFile(path, () => new PushedReader(path), this.options);
    yield* this.whole.catchUp(found);
    const { reader, revision, failure } = this.whole;
    if (revision !== this.last?.revision) {
      const { series, offset, lastEntry: last } = reader;
      const [name, all] = [logName(path), () => (offset > 0 ? readEntries(path, offset) : [])];
      const problem = failure ? `${name} ${failure}` : reader.problem;
      this.last = { revision, history: historyFromPushed(series, { name, all, last, problem }) };
    }
    return this.last;
  }

  /** The summary without extremes. Nothing if only the whole curves can give it. */
  *skim(found: fs.Stats): FileWork<Summary | undefined> {
    if (this.whole) return undefined;
    const { path } = this;
    this.skimmed ??= new FollowedFile(path, () => new PushedSkimmer(path), { mayRead: this.options.mayRead });
    yield* this.skimmed.catchUp(found);
    const { reader, revision, failure } = this.skimmed;
    return reader.latest.goesBack || failure ? undefined : reader.latest.summary(reader.problem, revision);
  }

  /** Whether the file's stamp vouches for what was last read. */
  get stamp(): string | undefined {
    return (this.whole ?? this.skimmed)?.stamp;
  }
}
