import type { State } from "../../reconcile/sheep.js";
import type { LocalSettings } from "../../schedulers/local/machine.js";
import type { ResourceChanges, Resources } from "../../schedulers/resources.js";

export interface ExecutorOptions {
  /** Where logs, arguments and results are kept. Every node must see it. */
  folder: string;
  /** Resources for each job, on every scheduler. */
  slurm?: Resources | undefined;
  /** The default is DORA_SCHEDULER, or else the one that is detected. */
  scheduler?: string | undefined;
  local?: LocalSettings | undefined;
  /** Run each function in this process, as it is submitted. */
  debug?: boolean | undefined;
}

export interface Job<Result = unknown> {
  /** For `findJob`. It outlasts requeues, and is never used twice. */
  readonly id: string;
  /** The id that the scheduler shows. Null while a submit limit holds the job back. */
  readonly schedulerId: string | null;
  /** For the job's own files. Inside the job it is `getXp().folder`. */
  readonly folder: string;
  state(): Promise<State>;
  /** The state that it ends in. */
  wait(): Promise<State>;
  /** What rank 0 returned. It rejects with a JobError if the job did not complete. */
  result(): Promise<Result>;
  /** What each rank returned. */
  results(): Promise<Result[]>;
  /** All that a rank has printed so far. */
  log(rank?: number): string;
  cancel(): Promise<void>;
  /** Warns the job as its scheduler would. The default is "preempt". */
  interrupt(cause?: "preempt" | "timeout"): Promise<void>;
}

export interface ArrayOptions {
  /** How many of the jobs run at once. */
  parallelism?: number | undefined;
}

declare const RESULT: unique symbol;

/** A function with its arguments, ready for `executor.batch`. */
export interface Call<Result = unknown> {
  readonly [RESULT]?: Result;
}

/** A function or a command that runs as a job. */
export interface Remote<Args extends readonly unknown[], Result> {
  submit(...args: Args): Promise<Job<Result>>;
  /** One array, with a job for each list of arguments. */
  map(argumentLists: Iterable<Readonly<Args>>, options?: ArrayOptions): Promise<Job<Result>[]>;
  call(...args: Args): Call<Result>;
}

type AnyFunction = (...args: never[]) => unknown;

export interface Executor {
  /** An export of a module. Give its type, as in `fn<typeof add>("./math.ts", "add")`, to have arguments checked. */
  fn<F extends AnyFunction = (...args: unknown[]) => unknown>(
    module: string | URL,
    name?: string,
  ): Remote<Parameters<F>, Awaited<ReturnType<F>>>;
  /** A command, to which each job adds its arguments. Its result is what it printed. */
  command(words: readonly string[]): Remote<(string | number)[], string>;
  /** One array, of calls to any functions. */
  batch<const Calls extends readonly Call[]>(
    calls: Calls,
    options?: ArrayOptions,
  ): Promise<{ -readonly [K in keyof Calls]: Calls[K] extends Call<infer Result> ? Job<Result> : never }>;
  /** A new executor with other resources. */
  slurm(resources: ResourceChanges): Executor;
  /** A job that any process submitted to this folder, by its `id` or `schedulerId`. */
  findJob<Result = unknown>(id: string): Promise<Job<Result>>;
}
