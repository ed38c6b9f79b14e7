// Each call is an XP of a project that has no file, so it is submitted, requeued and cancelled like any other.
import { randomUUID } from "node:crypto";
import { isRecord, isStringList } from "../../base/collections.js";
import { DoraError } from "../../base/errors.js";
import { packageFile } from "../../base/package-files.js";
import { openSource } from "../../config/object-source.js";
import { checkSettings } from "../../project/settings.js";
import { Workspace } from "../../project/workspace.js";
import { runInForeground } from "../../reconcile/foreground.js";
import { judge } from "../../reconcile/judge.js";
import { observe } from "../../reconcile/observe.js";
import type { Wanted } from "../../reconcile/pass.js";
import { reconcile } from "../../reconcile/reconcile.js";
import { type Flock, sheepOf } from "../../reconcile/sheep.js";
import { type Resources, withResources } from "../../schedulers/resources.js";
import { findJob } from "../../store/find-job.js";
import { checkKeys } from "../../view/columns.js";
import { CallFiles, importing, type Target } from "./call-files.js";
import { SubmittedJob } from "./job.js";
import { moduleFile } from "./module-file.js";
import { serialise } from "./serialise.js";
import { Tracker } from "./tracker.js";
import type { ArrayOptions, Call, Executor, ExecutorOptions, Job, Remote } from "./types.js";

const DEFAULT_RESOURCES: Resources = { maxNumTimeout: 3 };

class PreparedCall {
  constructor(
    readonly target: Target,
    readonly args: Buffer,
  ) {}
}

function prepare(target: Target, args: unknown): PreparedCall {
  if (!Array.isArray(args))
    throw new DoraError(
      "map() takes a list of arguments for each job, as in map([[1], [2]]) or map([[1, 2], [3, 4]]).",
    );
  if ("command" in target && !args.every((word) => typeof word === "string" || typeof word === "number"))
    throw new DoraError("The arguments of a command are strings and numbers.");
  return new PreparedCall(target, serialise(args, "arguments"));
}

/** What the executors of one folder share. */
class Desk {
  private readonly tracker: Tracker;
  private waiting: { wanted: Wanted[]; flock: Promise<Flock> } | undefined;
  private lastPass: Promise<unknown> = Promise.resolve();

  constructor(
    readonly project: Workspace,
    private readonly debug: boolean,
  ) {
    this.tracker = new Tracker(project);
  }

  private async runHere(wanted: readonly Wanted[]): Promise<Flock> {
    const { runInThisProcess: runProgram } = await import("../../runner/in-process.js");
    for (const { xp } of wanted) await runInForeground(this.project, xp, { workers: 1, runProgram, say: () => {} });
    return this.look(wanted);
  }

  private async look(wanted: readonly Wanted[]): Promise<Flock> {
    return judge(wanted, await observe(this.project, { wanted }));
  }

  private async schedule(wanted: readonly Wanted[]): Promise<Flock> {
    const say = (message: string): void => void process.stderr.write(`dora: ${message}\n`);
    const { flock, problems, submitted } = await reconcile(this.project, { wanted, rules: {}, say });
    if (problems.length === 0) return flock;
    // The caller gets no jobs, so none may be left running behind its back.
    const sent = flock.wanted.some((sheep) => sheep.state !== "new");
    const undone = sent && (await reconcile(this.project, { wanted, rules: { cancel: true, replace: true }, say }));
    const note = submitted.length > 0 ? ["The jobs that were submitted with these are cancelled."] : [];
    throw new DoraError([...problems, ...(undone && undone.problems.length > 0 ? undone.problems : note)].join("\n"));
  }

  /** Calls that come while a pass is under way share the next one. */
  private send(wanted: readonly Wanted[]): Promise<Flock> {
    // A function in debug mode may submit jobs itself, and must not wait for its own end.
    if (this.debug) return this.runHere(wanted);
    if (!this.waiting) {
      const all: Wanted[] = [];
      const flock = this.lastPass.then(() => {
        this.waiting = undefined;
        return this.schedule(all);
      });
      this.lastPass = flock.catch(() => {});
      this.waiting = { wanted: all, flock };
    }
    for (const item of wanted) this.waiting.wanted.push(item);
    return this.waiting.flock;
  }

  private jobOf(wanted: Wanted, flock: Flock): Job {
    return new SubmittedJob(
      this.project,
      this.tracker,
      this.tracker.track(wanted, sheepOf(flock, wanted.xp.sig), flock),
    );
  }

  submit(calls: readonly [PreparedCall], resources: Resources): Promise<[Job]>;
  submit(calls: readonly PreparedCall[], resources: Resources, array: number): Promise<Job[]>;
  async submit(calls: readonly PreparedCall[], resources: Resources, array?: number): Promise<Job[]> {
    const { project } = this;
    if (importing.module) {
      throw new DoraError(
        `${importing.module} submits jobs when it is imported, and each job imports it. Move the function to a module of its own.`,
      );
    }
    project.store.prepare(project.schemeName);
    const wanted = calls.map(({ target, args }) => {
      const xp = project.experiment(project.toArgv([target, { call: randomUUID() }]));
      new CallFiles(project.store.xp(xp.sig).path).writeArguments(args);
      return { xp, resources, array };
    });
    const flock = await this.send(wanted);
    return wanted.map((item) => this.jobOf(item, flock));
  }

  async find(id: string): Promise<Job> {
    const { project } = this;
    const isOurs = /^[0-9a-f]{12}$/.test(id) && project.store.xp(id).readRecord();
    const sig = isOurs ? id : await findJob(project.store, id);
    const record = sig === undefined ? undefined : project.store.xp(sig).readRecord();
    if (!sig || !record)
      throw new DoraError(`There is no job ${id} in ${project.store.dir}. Check the folder and the id.`);
    const xp = project.experiment(record.argv);
    const flock = await this.look([{ xp, resources: {} }]);
    return this.jobOf({ xp, resources: sheepOf(flock, sig).latest?.attempt.resources ?? {} }, flock);
  }
}

let arrays = 0;

function executorAt(desk: Desk, resources: Resources): Executor {
  const batch = async (calls: readonly unknown[], options: ArrayOptions = {}): Promise<Job[]> => {
    checkKeys(options, ["parallelism"], "An array of jobs");
    if (!Array.isArray(calls) || !calls.every((call) => call instanceof PreparedCall))
      throw new DoraError("batch() takes a list of calls, as in batch([add.call(1, 2), add.call(3, 4)]).");
    return desk.submit(calls, withResources(resources, { arrayParallelism: options.parallelism }), ++arrays);
  };
  const remote = (target: Target): Remote<unknown[], unknown> => ({
    submit: async (...args) => (await desk.submit([prepare(target, args)], resources))[0],
    map: async (lists, options) =>
      batch(
        Array.from(lists, (args) => prepare(target, args)),
        options,
      ),
    // A Call has no fields. It only carries the type of its result.
    call: (...args) => prepare(target, args) as Call,
  });
  const executor = {
    fn: (module: unknown, name = "default") => remote({ module: moduleFile(module), name }),
    command(command: unknown) {
      if (isStringList(command) && command.length > 0) return remote({ command });
      throw new DoraError('command() takes a list of words, such as ["python", "train.py"].');
    },
    batch,
    slurm: (changes: unknown) => executorAt(desk, withResources(resources, changes)),
    findJob: (id: unknown) => desk.find(String(id)),
  };
  // The types of arguments and results are the caller's word, and all else is checked above.
  return executor as Executor;
}

export function openExecutor(options: ExecutorOptions): Executor {
  if (!isRecord(options) || typeof options.folder !== "string" || options.folder === "")
    throw new DoraError('An executor needs a folder for its logs: createExecutor({ folder: "logs" }).');
  checkKeys(options, ["folder", "slurm", "scheduler", "local", "debug"], "createExecutor");
  const { folder, slurm, scheduler, local, debug = false } = options;
  const resources = withResources(DEFAULT_RESOURCES, slurm ?? {});
  const settings = checkSettings({ config: {}, main: packageFile("dist/call-host.js"), dir: folder, local });
  const project = new Workspace({ file: folder, folder: process.cwd(), settings, source: openSource() }, { scheduler });
  project.store.checkScheme(project.schemeName);
  return executorAt(new Desk(project, debug), resources);
}
