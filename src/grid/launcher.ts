import { DoraError } from "../base/errors.js";
import { isPlainObject } from "../config/value.js";
import { findXp, revisit } from "../project/stored.js";
import type { Task } from "../project/task.js";
import { TASK_WORD } from "../project/workspace.js";
import { withResources } from "../schedulers/resources.js";
import type { Tags } from "../xp/experiment.js";
import { type Binding, type Callee, callSite } from "./call-site.js";
import { Handle, type Herd, type LauncherSettings, type XpHandle } from "./herd.js";
import type { AnyLauncher } from "./launcher-types.js";
import { launchPipeline } from "./pipeline.js";
import { openContest, openSearch } from "./search.js";

export type { LauncherOf } from "./launcher-types.js";

/** Each XP carries every argument bound above it, so a loop that piles them up takes quadratic time. */
const MAX_BINDINGS = 1000;

function bindingsOf(last: Binding | undefined): Binding[] {
  const chain: Binding[] = [];
  for (let binding = last; binding; binding = binding.parent) chain.push(binding);
  return chain.reverse();
}

function argvOf(last: Binding | undefined): string[] {
  const argv: string[] = [];
  for (const binding of bindingsOf(last)) argv.push(...binding.argv);
  return argv;
}

const isLabel = (value: unknown): boolean => ["string", "boolean"].includes(typeof value) || Number.isFinite(value);
const isTags = (tags: unknown): tags is Tags => isPlainObject(tags) && Object.values(tags).every(isLabel);

function checkTags(tags: unknown): Tags {
  if (isTags(tags)) return tags;
  throw new DoraError('Tags are an object of strings, numbers and booleans, such as { size: "small" }.');
}

function checkSteps(herd: Herd, steps: readonly unknown[]): Handle[] {
  return steps.flat().map((step) => {
    if (Handle.isFrom(herd, step)) return step;
    const got = typeof step === "function" ? "a launcher that was not called" : String(step);
    throw new DoraError(`after() takes the XPs that this grid's launchers return, and got ${got}.`);
  });
}

/** A grid that starts from an XP must not quietly start from something else. */
function argvOfSig({ project, say }: Herd, sig: unknown): readonly string[] {
  if (typeof sig !== "string") throw new DoraError(`A signature is text: write it in quotes, not as ${String(sig)}.`);
  const stored = findXp(project, sig);
  const { drift } = revisit(project, stored);
  if (drift.length > 0)
    say(`The defaults changed under ${stored.sig}, which this grid starts from: ${drift.join("; ")}.`);
  return stored.argv;
}

function launcherWith(herd: Herd, task: Task, settings: LauncherSettings): AnyLauncher {
  const { project } = herd;
  const binding = (callee: Callee, argv: readonly string[], parent = settings.bound): Binding => {
    if (bindingsOf(parent).length < MAX_BINDINGS) return { argv, site: callSite(callee), parent };
    throw new DoraError(
      `This launcher was bound ${MAX_BINDINGS} times over. In a loop, pass the values to the call, or use bind and not bind_.`,
    );
  };
  const derived = (changes: Partial<LauncherSettings>, to = task): AnyLauncher =>
    launcherWith(herd, to, { ...settings, ...changes });
  const changed = (changes: Partial<LauncherSettings>): AnyLauncher => {
    settings = { ...settings, ...changes };
    return launcher;
  };
  const switched = (to: Task, argv: readonly string[], callee: Callee): AnyLauncher => {
    const bound = { argv, site: callSite(callee), parent: undefined };
    return derived({ bound, resources: withResources(settings.resources, to.resources) }, to);
  };
  /** Gives a method's errors the line of its caller. */
  const method = <Args extends unknown[], Result>(body: (self: Callee, ...args: Args) => Result) => {
    const self = (...args: Args): Result => herd.guard(self, () => body(self, ...args), settings.bound);
    return self;
  };
  const ask = (self: Callee, ...params: unknown[]): XpHandle =>
    herd.add(task.toArgv(params, argvOf(settings.bound)), settings, self);
  // It gets its methods below.
  const launcher = method(ask) as AnyLauncher;
  const tagged = (tags: unknown): Partial<LauncherSettings> => ({ tags: { ...settings.tags, ...checkTags(tags) } });
  launcher.bind = method((self, ...params: unknown[]) => derived({ bound: binding(self, task.toArgv(params)) }));
  launcher.bind_ = method((self, ...params: unknown[]) => changed({ bound: binding(self, task.toArgv(params)) }));
  launcher.slurm = method((_, changes: unknown) => derived({ resources: withResources(settings.resources, changes) }));
  launcher.slurm_ = method((_, changes: unknown) => changed({ resources: withResources(settings.resources, changes) }));
  launcher.tag = method((_, tags: unknown) => derived(tagged(tags)));
  launcher.tag_ = method((_, tags: unknown) => changed(tagged(tags)));
  launcher.after = method((_, ...steps: unknown[]) =>
    derived({ after: [...settings.after, ...checkSteps(herd, steps)] }),
  );
  launcher.task = method((self, name: string) => switched(project.task(String(name)), [TASK_WORD + name], self));
  launcher.plan = method((_, pipeline: unknown) => launchPipeline(launcher, pipeline));
  launcher.fromSig = method((self, sig: unknown) => {
    const argv = argvOfSig(herd, sig);
    const its = project.taskOf(argv);
    if (its !== task) return switched(its, argv, self);
    return derived({ bound: binding(self, argv.slice(its.name ? 1 : 0)) });
  });
  launcher.stopEarly = method((_, options: unknown) =>
    derived({ contest: openContest(herd, argvOf(settings.bound), options) }),
  );
  launcher.search = method((_, options: unknown) => {
    const own = settings;
    const search = openSearch(herd, argvOf(own.bound), own, options);
    const winner = (self: Callee, argv: readonly string[]): AnyLauncher =>
      launcherWith(herd, project.taskOf(argv), {
        ...own,
        contest: undefined,
        winnerOf: search.name,
        bound: { argv, site: callSite(self), parent: undefined },
      });
    return { best: method((self, n?: number) => search.best(n).map((argv) => winner(self, argv))) };
  });
  launcher.jobArray = (body) => herd.inArray(body);
  return launcher;
}

export const rootLauncher = (herd: Herd): AnyLauncher =>
  launcherWith(herd, herd.project.main, {
    bound: undefined,
    resources: herd.project.resources,
    after: [],
    tags: undefined,
  });
