import { ArgumentError, DoraError } from "../base/errors.js";
import { userCodeError, userLine } from "../base/user-code.js";
import { collision, findXp, revisit } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import type { Say, Wanted } from "../reconcile/pass.js";
import { type ResourceChanges, type Resources, withResources } from "../schedulers/resources.js";
import type { Params } from "./params.js";

/** An XP that a grid has asked for. */
export interface XpHandle {
  readonly sig: string;
  readonly argv: readonly string[];
  readonly folder: string;
}

export interface LauncherOf<Config> {
  /** Asks for one XP, with these parameters on top of the bound ones. */
  (...params: Params<Config>[]): XpHandle;
  /** A new launcher with more parameters. */
  bind(...params: Params<Config>[]): LauncherOf<Config>;
  /** As `bind`, but changes this launcher. */
  bind_(...params: Params<Config>[]): LauncherOf<Config>;
  /** A new launcher with other resources. */
  slurm(resources: ResourceChanges): LauncherOf<Config>;
  /** As `slurm`, but changes this launcher. */
  slurm_(resources: ResourceChanges): LauncherOf<Config>;
  /** A new launcher with the arguments of a stored XP bound. */
  fromSig(sig: string): LauncherOf<Config>;
  /** Submits the XPs that `body` asks for as an array of their own. They must have equal resources. */
  jobArray<T>(body: () => T): T;
}

const MAX_XPS = 100_000;
const MAX_CALLS = 5 * MAX_XPS;

/** Arguments bound by one call, and where that call was made. */
interface Binding {
  argv: readonly string[];
  site: { stack?: string };
  parent: Binding | undefined;
}

/** The stack at a launcher's caller. It is turned into text only if an error needs it. */
function callSite(callee: (...args: never[]) => unknown): { stack?: string } {
  const site = {};
  const limit = Error.stackTraceLimit;
  Error.stackTraceLimit = 3;
  Error.captureStackTrace(site, callee);
  Error.stackTraceLimit = limit;
  return site;
}

const argvOf = (binding: Binding | undefined): string[] =>
  binding ? [...argvOf(binding.parent), ...binding.argv] : [];

/** Gathers the XPs that a grid's launchers ask for. */
export class Herd {
  private readonly wanted = new Map<string, Wanted>();
  /** An error that carries its place already. A grid that catches it still fails. */
  failure: DoraError | undefined;
  private closed = false;
  private calls = 0;
  private arrays = 0;
  private array: { id: number; resources?: string } | undefined;
  private readonly warned = new Set<string>();

  constructor(
    private readonly project: Workspace,
    private readonly file: string,
    private readonly say: Say,
  ) {}

  close(): Wanted[] {
    this.closed = true;
    if (this.failure) throw this.failure;
    return [...this.wanted.values()];
  }

  private add(argv: string[], resources: Resources): XpHandle {
    if (this.closed)
      throw new DoraError("The launcher was called after the explorer had returned. Add the missing await.");
    if (++this.calls > MAX_CALLS || this.wanted.size >= MAX_XPS) {
      throw new DoraError(`A grid holds at most ${MAX_XPS} XPs, from ${MAX_CALLS} calls. Is this loop endless?`);
    }
    const xp = this.project.experiment(argv);
    const { array } = this;
    if (array) {
      array.resources ??= JSON.stringify(resources);
      if (array.resources !== JSON.stringify(resources)) {
        throw new DoraError(
          `The XPs of a jobArray need equal resources: ${array.resources} is not ${JSON.stringify(resources)}.`,
        );
      }
    }
    const first = this.wanted.get(xp.sig);
    if (!first) this.wanted.set(xp.sig, { xp, resources, array: array?.id });
    else if (first.xp.deltaText !== xp.deltaText) throw collision(xp.sig, first.xp.argv, argv);
    else if (
      JSON.stringify(first.resources) !== JSON.stringify(resources) &&
      this.warned.size < 3 &&
      !this.warned.has(xp.sig)
    ) {
      this.warned.add(xp.sig);
      this.say(`${xp.sig} is asked for twice with different resources. It runs once, with the first.`);
    }
    return { sig: xp.sig, argv: [...argv], folder: this.project.store.xp(xp.sig).path };
  }

  private inArray<T>(body: () => T): T {
    if (this.array) throw new DoraError("A jobArray cannot be inside another.");
    this.array = { id: ++this.arrays };
    const close = (): void => {
      this.array = undefined;
    };
    let result: T | undefined;
    try {
      result = body();
      return result instanceof Promise ? (result.finally(close) as T) : result;
    } finally {
      if (!(result instanceof Promise)) close();
    }
  }

  /** Runs one call of a launcher, and gives its errors the line that is at fault. */
  private guard<T>(callee: (...args: never[]) => unknown, call: () => T, bound?: Binding): T {
    try {
      return call();
    } catch (error) {
      let culprit = error instanceof ArgumentError ? bound : undefined;
      while (culprit && !culprit.argv.includes((error as ArgumentError).argument)) culprit = culprit.parent;
      this.failure ??= userCodeError(error, this.file, userLine((culprit?.site ?? callSite(callee)).stack));
      throw this.failure;
    }
  }

  launcher(bound?: Binding, resources = this.project.resources): LauncherOf<Record<string, unknown>> {
    const { project } = this;
    const extended = (callee: (...args: never[]) => unknown, params: () => unknown): Binding =>
      this.guard(callee, () => ({ argv: project.toArgv(params()), site: callSite(callee), parent: bound }));
    const launch = (...params: unknown[]): XpHandle =>
      this.guard(launch, () => this.add(project.toArgv(params, argvOf(bound)), resources), bound);
    const bind = (...params: unknown[]): typeof launcher =>
      this.launcher(
        extended(bind, () => params),
        resources,
      );
    const bind_ = (...params: unknown[]): typeof launcher => {
      bound = extended(bind_, () => params);
      return launcher;
    };
    const slurm = (changes: unknown): typeof launcher =>
      this.launcher(
        bound,
        this.guard(slurm, () => withResources(resources, changes)),
      );
    const slurm_ = (changes: unknown): typeof launcher => {
      resources = this.guard(slurm_, () => withResources(resources, changes));
      return launcher;
    };
    const fromSig = (sig: string): typeof launcher =>
      this.launcher(
        extended(fromSig, () => argvOfSig(project, sig, this.say)),
        resources,
      );
    const jobArray = <T>(body: () => T): T => this.inArray(body);
    const launcher: LauncherOf<Record<string, unknown>> = Object.assign(launch, {
      bind,
      bind_,
      slurm,
      slurm_,
      fromSig,
      jobArray,
    });
    return launcher;
  }
}

/** A grid that starts from an XP must not quietly start from something else. */
function argvOfSig(project: Workspace, sig: unknown, say: Say): readonly string[] {
  if (typeof sig !== "string") throw new DoraError(`A signature is text: write it in quotes, not as ${String(sig)}.`);
  const stored = findXp(project, sig);
  const { drift } = revisit(project, stored);
  if (drift.length > 0)
    say(`The defaults changed under ${stored.sig}, which this grid starts from: ${drift.join("; ")}.`);
  return stored.argv;
}
