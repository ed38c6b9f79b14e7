// Gathers the XPs that a grid's launchers ask for, and gives the grid a handle on each.

import { ArgumentError, DoraError } from "../base/errors.js";
import { parentsFirst } from "../base/graph.js";
import { userCodeError, userLine } from "../base/user-code.js";
import { AS_TEXT } from "../config/value.js";
import { collision } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import type { Say, Wanted } from "../reconcile/pass.js";
import type { Resources } from "../schedulers/resources.js";
import type { SearchDefinition } from "../store/orders.js";
import type { Contest } from "../xp/contest.js";
import type { Experiment, Tags } from "../xp/experiment.js";
import { MARK } from "../xp/references.js";
import { type Binding, type Callee, callSite, type Site } from "./call-site.js";

const MAX_XPS = 100_000;
const MAX_CALLS = 5 * MAX_XPS;

/** What a launcher carries to each XP that it asks for. */
export interface LauncherSettings {
  bound: Binding | undefined;
  resources: Resources;
  after: readonly Handle[];
  tags: Tags | undefined;
  contest?: Contest | undefined;
  winnerOf?: string | undefined;
}

/** By the name of their search, the arguments of its trials, best first. */
export type Rankings = ReadonlyMap<string, readonly (readonly string[])[]>;

export interface AskedSearch {
  definition: SearchDefinition;
  /** How many XPs the grid had asked for before it. */
  row: number;
  /** The name of the search from whose winner it starts. */
  winnerOf?: string | undefined;
  /** What `best()` was answered from, if it was called. */
  usedRanking?: readonly (readonly string[])[];
}

interface AskedXp extends LauncherSettings {
  argv: string[];
  array: number | undefined;
  site?: Site;
  xp?: Experiment;
}

/** An XP that a grid has asked for. As a parameter or in text, it stands for its folder and is waited for. */
export interface XpHandle {
  readonly sig: string;
  readonly argv: readonly string[];
  /** The plain path. Unlike the handle, it makes no step wait, and it ties a signature to where `dir` is. */
  readonly folder: string;
}

/** Stands for a signature that is not known yet. */
const PLACEHOLDER = /dora-xp:call(\d+)x/g;

export class Handle implements XpHandle {
  readonly #herd: Herd;
  readonly #request: AskedXp;
  readonly #number: number;

  constructor(herd: Herd, request: AskedXp, number: number) {
    this.#herd = herd;
    this.#request = request;
    this.#number = number;
  }

  static isFrom(herd: Herd, value: unknown): value is Handle {
    return value instanceof Handle && value.#herd === herd;
  }

  get #xp(): Experiment {
    if (!this.#request.xp) this.#herd.resolveQueued();
    if (!this.#request.xp) throw new Error("A launcher's call was left unresolved.");
    return this.#request.xp;
  }

  get sig(): string {
    return this.#xp.sig;
  }

  get argv(): readonly string[] {
    return [...this.#xp.argv];
  }

  get folder(): string {
    return this.#herd.project.store.xp(this.sig).path;
  }

  get [AS_TEXT](): string {
    return MARK + (this.#request.xp?.sig ?? `call${this.#number}x`);
  }

  toString(): string {
    return MARK + this.sig;
  }

  toJSON(): XpHandle {
    return { sig: this.sig, argv: this.argv, folder: this.folder };
  }
}

export class Herd {
  private readonly wanted = new Map<string, Wanted>();
  /** For a config that takes an interpreter to ask: the calls so far, of which the first `resolved` are known. */
  private readonly queued: AskedXp[] = [];
  private resolved = 0;
  /** An error that carries its place already. A grid that catches it still fails. */
  failure: DoraError | undefined;
  /** "late": the explorer has returned, and the work that it left behind is being waited for. */
  private phase: "open" | "late" | "closed" = "open";
  private calls = 0;
  private arrays = 0;
  private array: { id: number; resources?: string } | undefined;
  private readonly warned = new Set<string>();
  /** Only a step that gains a parent after it was first asked for can close a cycle. */
  private mayHaveCycle = false;
  readonly searches: AskedSearch[] = [];
  /** How many contests were opened with each set of arguments. */
  readonly contests = new Map<string, number>();

  constructor(
    readonly project: Workspace,
    /** `rankings` are newer than the stored ones. */
    readonly grid: { name: string; file: string; rankings?: Rankings | undefined },
    readonly say: Say,
  ) {}

  /** From now on, a call of a launcher fails the grid. */
  endCalls(): void {
    this.phase = "late";
  }

  close(): Wanted[] {
    this.resolveQueued();
    this.phase = "closed";
    if (this.mayHaveCycle) this.refuseCycles();
    return [...this.wanted.values()];
  }

  private refuseCycles(): void {
    const xpOf = (sig: string): Experiment | undefined => this.wanted.get(sig)?.xp;
    const { cycle } = parentsFirst([...this.wanted.keys()], (sig) => xpOf(sig)?.place?.parents);
    if (!cycle) return;
    const label = (sig: string): string => `${sig} (${this.project.name(xpOf(sig)?.delta ?? []) || "the defaults"})`;
    const text = [...cycle, ...cycle.slice(0, 1)].map(label).join(", which waits for ");
    const message = `The steps form a cycle: ${text}. Equal parameters are one step, so give one of them a parameter of its own.`;
    throw userCodeError(new DoraError(message), this.grid.file);
  }

  /** Puts signatures in the place of the handles that did not know theirs yet. */
  withSignatures(argv: readonly string[]): string[] {
    this.resolveQueued();
    return argv.map((word) =>
      word.replace(PLACEHOLDER, (_, number: string) => MARK + this.queued[Number(number)]?.xp?.sig),
    );
  }

  addSearch(definition: SearchDefinition, winnerOf: string | undefined): AskedSearch {
    if (this.phase !== "open")
      throw new DoraError("search() was called after the explorer had returned. Add the missing await.");
    if (this.searches.some((other) => other.definition.name === definition.name))
      throw new DoraError(
        `This grid has a search named "${definition.name}" already. Give this one a name of its own, as in name: "fine".`,
      );
    const asked = { definition, row: this.wanted.size, winnerOf };
    this.searches.push(asked);
    return asked;
  }

  add(argv: string[], settings: LauncherSettings, callee: Callee): Handle {
    if (this.phase !== "open") {
      const error = new DoraError("The launcher was called after the explorer had returned. Add the missing await.");
      if (this.phase === "closed") throw error;
      // Nothing awaits the caller, so throwing would end the whole process. `close` throws it instead.
      this.failure ??= userCodeError(error, this.grid.file, userLine(callSite(callee).stack));
    }
    if (++this.calls > MAX_CALLS || this.wanted.size >= MAX_XPS) {
      throw new DoraError(`A grid holds at most ${MAX_XPS} XPs, from ${MAX_CALLS} calls. Is this loop endless?`);
    }
    const { array } = this;
    const { bound, resources, after, tags, contest, winnerOf } = settings;
    if (array) {
      array.resources ??= JSON.stringify(resources);
      if (array.resources !== JSON.stringify(resources)) {
        throw new DoraError(
          `The XPs of a jobArray need equal resources: ${array.resources} is not ${JSON.stringify(resources)}.`,
        );
      }
    }
    const request: AskedXp = { bound, resources, after, tags, contest, winnerOf, argv, array: array?.id };
    if (this.project.main.source.prefetch) {
      request.site = callSite(callee);
      this.queued.push(request);
    } else this.admit(request);
    return new Handle(this, request, this.queued.length - 1);
  }

  /** Asks the config about as many XPs at once as it can: all but those that name an XP of the same batch. */
  resolveQueued(): void {
    if (this.failure) throw this.failure;
    const fill = (request: AskedXp): boolean => {
      request.argv = request.argv.map((word) =>
        word.replace(PLACEHOLDER, (text, number: string) => {
          const xp = this.queued[Number(number)]?.xp;
          return xp ? MARK + xp.sig : text;
        }),
      );
      return request.argv.every((word) => word.search(PLACEHOLDER) < 0);
    };
    const batch = this.queued.slice(this.resolved);
    for (let left = batch; left.length > 0; left = left.filter(({ xp }) => !xp)) {
      const ready = left.filter((request, at) => fill(request) || at === 0);
      this.project.prefetch(ready.map(({ argv }) => argv));
      for (const request of ready)
        request.xp = this.guard(request.site ?? {}, () => this.project.experiment(request.argv), request.bound);
    }
    this.resolved = this.queued.length;
    for (const request of batch) this.guard(request.site ?? {}, () => this.admit(request));
  }

  private admit(request: AskedXp): void {
    const { resources, after, tags, array, contest, winnerOf } = request;
    request.xp ??= this.project.experiment(request.argv);
    const { xp } = request;
    const first = this.wanted.get(xp.sig);
    const union = (sigs: readonly string[]): readonly string[] => (sigs.length > 1 ? [...new Set(sigs)].sort() : sigs);
    const parents = after.length > 0 ? union([...xp.references, ...after.map(({ sig }) => sig)]) : xp.references;
    if (!first) {
      xp.place = { grid: this.grid.name, parents, tags, contest, winnerOf };
      this.mayHaveCycle ||= parents.some((sig) => !this.wanted.has(sig));
      this.wanted.set(xp.sig, { xp, resources, array });
      return;
    }
    if (first.xp.deltaText !== xp.deltaText) throw collision(xp.sig, first.xp.argv, xp.argv);
    first.xp.place ??= { grid: this.grid.name, parents, tags };
    const { place } = first.xp;
    place.parents = union([...place.parents, ...parents]);
    // To be asked for in full once is enough.
    if (!contest) place.contest = undefined;
    if (tags) place.tags = { ...place.tags, ...tags };
    this.mayHaveCycle ||= parents.length > 0;
    const differs = JSON.stringify(first.resources) !== JSON.stringify(resources);
    if (differs && this.warned.size < 3 && !this.warned.has(xp.sig)) {
      this.warned.add(xp.sig);
      this.say(`${xp.sig} is asked for twice with different resources. It runs once, with the first.`);
    }
  }

  /** Gives the function that ends the array. */
  openArray(): () => void {
    if (this.array) throw new DoraError("A jobArray cannot be inside another.");
    this.array = { id: ++this.arrays };
    return () => {
      this.array = undefined;
    };
  }

  inArray<T>(body: () => T): T {
    const close = this.openArray();
    let result: T | undefined;
    try {
      result = body();
      // `finally` gives a promise of the same result.
      return result instanceof Promise ? (result.finally(close) as T) : result;
    } finally {
      if (!(result instanceof Promise)) close();
    }
  }

  /** Runs one call of a launcher, and gives its errors the line that is at fault. */
  guard<T>(caller: Callee | Site, call: () => T, bound?: Binding): T {
    try {
      return call();
    } catch (error) {
      const argument = error instanceof ArgumentError ? error.argument : undefined;
      let culprit = bound;
      while (culprit && (argument === undefined || !culprit.argv.includes(argument))) culprit = culprit.parent;
      const site = culprit?.site ?? (typeof caller === "function" ? callSite(caller) : caller);
      this.failure ??= userCodeError(error, this.grid.file, site.place ?? userLine(site.stack));
      throw this.failure;
    }
  }
}
