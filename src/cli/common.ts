// What most commands need: printing, the project, the flags for rules, and asking for confirmation.
import { type Command, InvalidArgumentError } from "commander";
import { DoraError } from "../base/errors.js";
import { sayOn } from "../base/progress.js";
import { printableLines } from "../base/text.js";
import { strictJson } from "../config/json.js";
import { loadWorkspace } from "../project/load.js";
import type { Workspace } from "../project/workspace.js";
import type { Rules } from "../reconcile/pass.js";
import { sentCode } from "../snapshot/sent-code.js";

export const say = sayOn(process.stderr, printableLines);
export function print(text: string): void {
  // On a remote, a slow reader must not keep other laptops waiting.
  sentCode?.endLoading();
  process.stdout.write(`${text}\n`);
}

/** JSON leaves the control characters above 126 as they are, and a terminal obeys some of them. */
const withControlsEscaped = (json: string): string =>
  json.replace(/[\u007f-\u009f]/g, (char) => `\\u00${char.charCodeAt(0).toString(16)}`);
export const printJson = (document: unknown): void => print(withControlsEscaped(strictJson(document)));

export async function projectOf(command: Command, { onlyLooks = false } = {}): Promise<Workspace> {
  const options = command.optsWithGlobals<{
    package?: string;
    main_module?: string;
    scheduler?: string;
    verbose?: boolean;
  }>();
  const project = await loadWorkspace(options.package, {
    mainModule: options.main_module,
    scheduler: options.scheduler,
    onlyLooks,
  });
  sentCode?.findMains(project);
  if (options.verbose) say(`Project: ${project.file}\nGrids: ${project.gridsFolder}\nXPs: ${project.store.dir}`);
  return project;
}

export function wholeNumber(least: number): (text: string) => number {
  return (text) => {
    if (!/^\d+$/.test(text) || Number(text) < least)
      throw new InvalidArgumentError(`Give a whole number from ${least}.`);
    return Number(text);
  };
}

export interface RuleFlags {
  retry?: boolean;
  replace?: boolean;
  replace_done?: boolean;
  refresh?: boolean;
  update?: boolean;
  cancel?: boolean;
  clear?: boolean;
  accept_drift?: boolean;
  no_git_save?: boolean;
}

export const ACCEPT_DRIFT = ["--accept_drift", "go on with the same checkpoints although a default changed"] as const;
export const FROM_SIG = ["-f, --from_sig <sig>", "start from the arguments of this XP"] as const;
export const XP_ARGUMENTS = ["[args...]", "overrides such as lr=0.1, or flags after --"] as const;
export const SWEEP_ARGUMENTS = [
  XP_ARGUMENTS[0],
  `${XP_ARGUMENTS[1]}; lr=0.1,0.01 and seed=range(3) are sweeps`,
] as const;

export function withRuleFlags(command: Command): Command {
  return command
    .option("-r, --retry", "schedule failed and cancelled XPs again")
    .option("-R, --replace", "cancel pending and running jobs, and schedule new ones")
    .option("-D, --replace_done", "schedule completed XPs again")
    .option("-U, --update", "replace pending jobs whose resources changed, and go on with searches on today's code")
    .option("-C, --cancel", "cancel the jobs, and schedule nothing")
    .option("--clear", "cancel the jobs, delete the XP folders with their checkpoints, and start again")
    .option(...ACCEPT_DRIFT)
    .option("--no_git_save", "run from the working tree, although the project sets gitSave");
}

export function rulesOf(flags: RuleFlags): Rules {
  const { retry, replace, replace_done, refresh, update, cancel, clear, accept_drift } = flags;
  return { retry, replace, replaceDone: replace_done, refresh, update, cancel, clear, acceptDrift: accept_drift };
}

export const gitSaveOf = (flags: RuleFlags): false | undefined => (flags.no_git_save ? false : undefined);

/** Throws unless the user answers yes. */
export async function confirm(question: string, verb: string): Promise<void> {
  sentCode?.endLoading();
  process.stderr.write(`${question} [y/N] `);
  const lines = (await import("node:readline")).createInterface({ input: process.stdin });
  const { value: answer } = await lines[Symbol.asyncIterator]().next();
  lines.close();
  if (!process.stdin.isTTY) say("");
  if (!/^y(es)?$/i.test(String(answer).trim()))
    throw new DoraError(`Nothing was changed. Answer y, or pass --yes, to ${verb}.`);
}

export function failWith(problems: readonly string[]): void {
  if (problems.length > 0) throw new DoraError(problems.join("\n"));
}

/** Aborts at Ctrl-C, or when nobody reads the output any more. Call it once only watching is left. */
export function untilInterrupted(
  controller = new AbortController(),
  signals: NodeJS.Signals[] = ["SIGINT"],
): AbortSignal {
  sentCode?.endLoading();
  for (const signal of signals) process.once(signal, () => controller.abort(signal));
  process.stdout.once("error", () => controller.abort("closed"));
  return controller.signal;
}

export const INTERRUPTED_STATUS = 130;
