// The files of a grid's searches. Each has a single kind of writer, so that a job which has lost the lock without
// knowing can undo nothing that a command has decided.
import { isRecord, isStringList } from "../base/collections.js";
import * as disk from "../base/disk.js";
import { DoraError } from "../base/errors.js";
import { DamagedFileError, listFolder, modifiedAt, orDamaged, readText, stateText } from "../base/files.js";
import { stampOf } from "./cache.js";
import { isOrder, type Order, type ProjectOrigin, type SearchDefinition } from "./orders.js";
import { StateFile } from "./state-file.js";

export interface SearchName {
  grid: string;
  name: string;
}

export interface Trial {
  sig: string;
  argv: readonly string[];
  point: string;
  /** It no longer fits the search, and does not count. It comes back if the search does. */
  isOut?: boolean | undefined;
  /**
   * How it ended, as of the last look. "bad" has no score, and "given up" says nothing about its point. One "in doubt"
   * leaves room for another, but its job may come back, so the search is not over. One that `maxFailures` has
   * "blocked" halts the search.
   */
  ending?: "scored" | "bad" | "given up" | "in doubt" | "blocked" | undefined;
  /** With "bad": its job failed, and did not just end without a number. */
  hasFailed?: boolean | undefined;
  /** The goal's value times its sign. */
  score?: number | undefined;
}

/** What a search has suggested and learnt. */
export interface SearchRecord {
  /** The one that `trials` were last held against. */
  definition: SearchDefinition;
  /** Jobs of earlier releases load the project from here. */
  origin: ProjectOrigin;
  /** In the order of their suggestion. */
  trials: readonly Trial[];
  /** Finished XPs that are no trials, and that differ from them only in the keys of the space. */
  finds: readonly Pick<Trial, "sig" | "point" | "score">[];
  /** The arguments of the trials, best first, as of the last time that the search ended. */
  ranking?: readonly (readonly string[])[] | undefined;
  /** The space has no point left that is not a trial. */
  isUsedUp?: boolean | undefined;
  isOver?: boolean | undefined;
  /** By -C, until --retry. */
  isHalted?: boolean | undefined;
  /** Why it suggests nothing: too many trials have gone wrong. */
  trouble?: string | undefined;
  /** How many trials there were at the last --retry. Their failures no longer halt it. */
  forgiven?: number | undefined;
}

const isTrial = (trial: unknown): boolean =>
  isRecord(trial) && typeof trial.sig === "string" && isStringList(trial.argv) && typeof trial.point === "string";
const isSearchRecord = ({ definition, origin, trials, finds }: Record<string, unknown>): boolean =>
  isRecord(definition) && isRecord(origin) && Array.isArray(finds) && Array.isArray(trials) && trials.every(isTrial);

/** No grid's name starts with a dot, or has a comma. */
const OPEN = ".open";

export function openSearchesIn(root: string): SearchName[] {
  return listFolder(`${root}/${OPEN}`).flatMap((entry) => {
    const [grid, name] = entry.split(",");
    return grid && name ? { grid, name } : [];
  });
}

/** A mark is an empty file, which even a full disk takes. */
async function setMark(path: string, isSet: boolean): Promise<void> {
  if (isSet === (modifiedAt(path) !== undefined)) return;
  await (isSet ? disk.replace(path, "") : disk.remove(path));
}

export class Searches {
  constructor(
    private readonly root: string,
    private readonly grid: string,
  ) {}

  private path(name: string, kind: "json" | "order" | "halted" | "stuck"): string {
    return `${this.root}/${this.grid}/${name.replace(/[^\w-]/g, "_")}.${kind}`;
  }

  names(): string[] {
    return listFolder(`${this.root}/${this.grid}`).flatMap((file) => (file.endsWith(".json") ? file.slice(0, -5) : []));
  }

  read(name: string): SearchRecord | undefined {
    const record = orDamaged(() => new StateFile<SearchRecord>(this.path(name, "json"), isSearchRecord).read());
    if (record instanceof DamagedFileError)
      throw new DoraError(
        `${record.message} It lists the trials of a search. Restore it, or delete it to search anew: finished trials then count as evidence, and running ones are cancelled.`,
      );
    return record && !record.isOver && this.isCancelled(name) ? { ...record, isHalted: true } : record;
  }

  stamp(name: string): string | undefined {
    return stampOf(this.path(name, "json"));
  }

  /** For commands and jobs, under the lock. Writes nothing if that is what the file holds. */
  async write(record: SearchRecord): Promise<void> {
    const { definition, isOver, isHalted } = record;
    const [path, text] = [this.path(definition.name, "json"), stateText(record)];
    if ((await disk.read(path)) !== text) await disk.replace(path, text, { durable: true });
    await setMark(`${this.root}/${OPEN}/${this.grid},${definition.name}`, !isOver && !isHalted);
  }

  /** Nothing, for a search from a release that stored no orders, or if the file is damaged. */
  order(name: string): Order | undefined {
    return new StateFile<Order>(this.path(name, "order"), isOrder).readIfWhole();
  }

  /** For commands alone. */
  writeOrder(order: Order): Promise<void> {
    return disk.replace(this.path(order.definition.name, "order"), stateText(order), { durable: true });
  }

  /** Whether -C has the last word on it. */
  isCancelled(name: string): boolean {
    return modifiedAt(this.path(name, "halted")) !== undefined;
  }

  /** For commands alone. */
  setCancelled(name: string, isCancelled: boolean): Promise<void> {
    return setMark(this.path(name, "halted"), isCancelled);
  }

  /** Why the last try to add trials failed, if it did. */
  whyStuck(name: string): string | undefined {
    return readText(this.path(name, "stuck"));
  }

  /** Takes no lock, since the try may have failed before it had one. */
  setStuck(name: string, why: string | undefined): Promise<void> {
    const path = this.path(name, "stuck");
    return why === undefined ? disk.remove(path) : disk.replace(path, why);
  }
}
