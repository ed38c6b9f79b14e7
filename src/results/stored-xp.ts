import { DoraError } from "../base/errors.js";
import { unlessDamaged } from "../base/files.js";
import { parseObject } from "../config/json.js";
import type { Metrics } from "../history/entry.js";
import { readEntries } from "../history/pushed-file.js";
import { entriesOf } from "../history/source.js";
import type { Workspace } from "../project/workspace.js";
import type { Sheep } from "../reconcile/sheep.js";
import type { Entry } from "../store/query-index.js";
import type { Store } from "../store/store.js";
import { streamPath } from "../store/streams.js";
import type { XpFolder, XpRecord } from "../store/xp-folder.js";
import { type AttemptInfo, describeAttempt } from "./attempts.js";
import type { Configs } from "./configs.js";
import { type Logs, XpMetrics } from "./metrics.js";
import { recordFor } from "./records.js";
import type { ResultXp } from "./types.js";
import { type Details, descend, XpFields } from "./xp-fields.js";

/** What the XPs of one reading share. */
export interface Source {
  store: Store;
  project: Workspace | undefined;
  configs: Configs;
  logs: Logs;
  sheeps: Map<string, Sheep>;
}

/** An XP on disk. Only its entry of the index is in memory at first; all else is read when it is asked for. */
export class StoredXp extends XpFields implements ResultXp {
  readonly sig: string;
  private knownRecord: XpRecord | undefined;
  private knownMetrics: XpMetrics | undefined;

  constructor(
    readonly entry: Entry,
    readonly source: Source,
  ) {
    super();
    this.sig = entry.folder.sig;
  }

  get files(): XpFolder {
    return this.entry.folder;
  }

  get folder(): string {
    return this.files.path;
  }

  get details(): Details {
    return this.entry.details;
  }

  get record(): XpRecord {
    this.knownRecord ??= unlessDamaged(() => recordFor(this.files, this.source.project));
    if (!this.knownRecord) throw new DoraError(`The XP ${this.sig} was deleted while it was being read. Try again.`);
    return this.knownRecord;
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

  attempts(): AttemptInfo[] {
    return this.files.attempts().map((files) => describeAttempt(files, this.sheep, this.details.secretKeys));
  }

  get metrics(): XpMetrics {
    this.knownMetrics ??= new XpMetrics(this.files, this.source.logs);
    return this.knownMetrics;
  }

  get problems(): readonly string[] {
    return this.knownMetrics?.problems ?? [];
  }

  history(): Metrics[] {
    return entriesOf(this.source.project ?? this.source, this.sig);
  }

  stream(name: string): Metrics[] {
    return readEntries(streamPath(this.folder, name));
  }

  async loadArtifact<T = unknown>(name: string, type?: string): Promise<T> {
    const { loadArtifact } = await import("../client/artifact-types.js");
    // The caller states the type of what it saved.
    return loadArtifact(this.files, this.artifacts(), name, type) as T;
  }

  protected configValue(key: string): unknown {
    const { configs } = this.source;
    const leaf = configs.leaf(this.entry, key);
    return leaf === undefined && configs.isNearLeaf(this.entry, key) ? descend(this.config, key) : leaf;
  }

  protected configKeys(): readonly string[] {
    return this.source.configs.keys(this.entry);
  }
}
