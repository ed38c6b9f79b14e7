// What a grid's searches have suggested and learnt. Each is one file, which is written under the project's lock.
import { isRecord, isStringList } from "../base/collections.js";
import * as disk from "../base/disk.js";
import { DoraError } from "../base/errors.js";
import { DamagedFileError, listFolder, orDamaged, stateText } from "../base/files.js";
import type { Contest, Goal } from "../xp/contest.js";
import type { Tags } from "../xp/experiment.js";
import { stampOf } from "./cache.js";
import { StateFile } from "./state-file.js";

/** All that a job needs to go on with a search, with no grid file. */
export interface SearchDefinition {
  name: string;
  /** The arguments that every trial starts with. */
  argv: readonly string[];
  /** This and each point are JSON text, since JSON.parse would lose floats. */
  space: string;
  goal: Goal;
  trials: number;
  parallel: number;
  seed: number;
  sampler: "auto" | "random" | "sobol";
  resources: Record<string, unknown>;
  after: readonly string[];
  tags?: Tags | undefined;
  contest?: Contest | undefined;
}

export interface Trial {
  sig: string;
  argv: readonly string[];
  point: string;
  /** It no longer fits the search, and does not count. It comes back if the search does. */
  isOut?: boolean | undefined;
  /**
   * How it ended, as of the last look. "bad" has no score, and "given up" says nothing about its point. One "in doubt"
   * leaves room for another, but its job may come back, so the search is not over.
   */
  ending?: "scored" | "bad" | "given up" | "in doubt" | undefined;
  /** The goal's value times its sign. */
  score?: number | undefined;
}

/** Where a project is, so that a job can load it. */
export interface ProjectOrigin {
  file: string;
  folder: string;
  mainModule?: string | undefined;
  python?: { module: string; package: string } | undefined;
}

export interface SearchRecord {
  definition: SearchDefinition;
  origin: ProjectOrigin;
  /** In the order of their suggestion. */
  trials: readonly Trial[];
  /** Finished XPs that are no trials, and that differ from them only in the keys of the space. */
  finds: readonly Pick<Trial, "sig" | "point" | "score">[];
  /** The arguments of the trials, best first, as of the last time that the search ended. */
  ranking?: readonly (readonly string[])[] | undefined;
  isOver?: boolean | undefined;
  /** By -C, until --retry. */
  isHalted?: boolean | undefined;
  /** Why it suggests nothing: its first trials have all gone wrong. */
  trouble?: string | undefined;
  /** How many trials there were at the last --retry. Their failures no longer halt it. */
  forgiven?: number | undefined;
}

const isTrial = (trial: unknown): boolean =>
  isRecord(trial) && typeof trial.sig === "string" && isStringList(trial.argv) && typeof trial.point === "string";
const isSearchRecord = ({ definition, origin, trials, finds }: Record<string, unknown>): boolean =>
  isRecord(definition) && isRecord(origin) && Array.isArray(finds) && Array.isArray(trials) && trials.every(isTrial);

export class Searches {
  constructor(private readonly folder: string) {}

  private file(name: string): StateFile<SearchRecord> {
    return new StateFile(`${this.folder}/${name.replace(/[^\w-]/g, "_")}.json`, isSearchRecord);
  }

  names(): string[] {
    return listFolder(this.folder).flatMap((file) => (file.endsWith(".json") ? file.slice(0, -5) : []));
  }

  read(name: string): SearchRecord | undefined {
    const record = orDamaged(() => this.file(name).read());
    if (!(record instanceof DamagedFileError)) return record;
    throw new DoraError(
      `${record.message} It lists the trials of a search. Restore it, or delete it to search anew: finished trials then count as evidence, and running ones are cancelled.`,
    );
  }

  stamp(name: string): string | undefined {
    return stampOf(this.file(name).path);
  }

  /** Writes nothing if that is what the file holds. */
  async write(record: SearchRecord): Promise<void> {
    const [{ path }, text] = [this.file(record.definition.name), stateText(record)];
    if ((await disk.read(path)) !== text) await disk.replace(path, text, { durable: true });
  }
}
