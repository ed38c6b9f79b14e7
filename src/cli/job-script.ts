import { homedir } from "node:os";
import { Command, CommanderError } from "commander";
import { DoraError, UsageError } from "../base/errors.js";
import { userName } from "../base/processes.js";
import { printable } from "../base/text.js";
import { readTextFile } from "../base/text-file.js";
import { experimentsOf } from "../library/experiments.js";
import { collision } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import type { Wanted } from "../reconcile/pass.js";
import { BATCH_NAMES } from "../schedulers/batch/names.js";
import { DIALECTS, READERS } from "../schedulers/dialects/load.js";
import { type Setting, settingsOf } from "../schedulers/job-script/directives.js";
import { type Prefix, parseJobScript, type Run } from "../schedulers/job-script/parse.js";
import { ScriptError } from "../schedulers/job-script/shell.js";
import { gpusIn, resourcesOf, withRanks, withSetup } from "../schedulers/job-script/translate.js";
import { FROM_SIG, say, wholeNumber, XP_ARGUMENTS } from "./common.js";

const MAX_BYTES = 2 ** 20;

interface Options {
  scheduler?: string | undefined;
  accept_drift?: boolean | undefined;
}

function schedulerFor(project: Workspace, prefix: Prefix, settings: readonly Setting[], asked?: string): string {
  const readers: readonly [string, ...string[]] = READERS[prefix];
  if (asked === "local" || (asked && readers.includes(asked))) return asked;
  if (asked) throw new UsageError(`${asked} does not read ${prefix} directives. Leave out --scheduler.`);
  if (readers.length === 1) return readers[0];
  const usual = project.schedulers.choice().name;
  if (readers.includes(usual)) return usual;
  return settings.some(({ value }) => /\bselect=/.test(String(value))) ? "pbs" : readers[0];
}

function flagsOf({ args, line }: Run): { args: string[]; from_sig?: string; ddp?: boolean; ddp_workers?: number } {
  const command = new Command()
    .argument(...XP_ARGUMENTS)
    .option(...FROM_SIG)
    .option("-d, --ddp")
    .option("--ddp_workers <n>", "", wholeNumber(1))
    .helpOption(false)
    .showSuggestionAfterError(false)
    .configureOutput({ writeErr: () => {} })
    .exitOverride();
  const end = args.includes("--") ? args.indexOf("--") : args.length;
  const respelt = args.map((arg, at) => (at < end ? arg.replace(/^--(from|ddp)-/, "--$1_") : arg));
  try {
    return { ...command.parse(respelt, { from: "user" }).opts(), args: command.args };
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    const advice = "In a script, `dora run` takes -f, -d and --ddp_workers. Flags for your own program go after --.";
    throw new ScriptError(line, `${error.message.replace(/^error: |\.$/g, "")}. ${advice}`);
  }
}

async function read(project: Workspace, file: string, options: Options): Promise<Wanted[]> {
  const note = (line: number, text: string): void => say(`${file}:${line}: ${printable(text)}`);
  const text = readTextFile(file, { maxBytes: MAX_BYTES });
  const { prefix, directives, runs, notes } = parseJobScript(text, { HOME: homedir(), USER: userName() });
  if (runs.length === 0)
    throw new DoraError(`${file} has no \`dora run\` line. Write one in place of your program's command.`);
  for (const { line, text } of notes) note(line, text);

  const settings = prefix ? directives.flatMap((directive) => settingsOf(prefix, directive)) : [];
  if (prefix)
    project.schedulers.choose(schedulerFor(project, prefix, settings, options.scheduler), `${file} is for it`);
  const scheduler = project.schedulers.choice().name;
  const batch = BATCH_NAMES.find((name) => name === scheduler);
  const dialect = batch && (await DIALECTS[batch]());
  const applies = prefix && scheduler !== "local";
  if (prefix && !applies) say(`The ${prefix} directives have no effect on this machine.`);
  const leftOut = applies ? resourcesOf({}, settings, dialect).leftOut : [];
  const names = leftOut.map(({ name }) => (name.length > 1 && !batch ? `--${name}` : `-${name}`));
  if (leftOut[0]) note(leftOut[0].line, `Left out, since dora names each job and keeps its log: ${names.join(", ")}.`);

  const wanted = new Map<string, Wanted & { line: number }>();
  for (const run of runs) {
    const { line } = run;
    const { args, from_sig, ddp, ddp_workers } = flagsOf(run);
    const ranks = ddp_workers ?? (ddp && prefix ? (gpusIn(settings) ?? 0) : undefined);
    if (ranks === 0)
      throw new ScriptError(line, "The directives do not say how many GPUs there are. Add --ddp_workers N.");
    const xps = await experimentsOf(
      project,
      { args, fromSig: from_sig },
      { acceptDrift: options.accept_drift, say },
    ).catch((error: unknown) => {
      throw error instanceof DoraError ? new ScriptError(line, error.message) : error;
    });
    const defaults = project.resourcesOf(project.task(xps[0]?.task));
    const asked = applies ? resourcesOf(defaults, settings, dialect).resources : defaults;
    const ready = withSetup(asked, run.setup, process.cwd());
    const resources = ranks ? withRanks(ready, ranks, scheduler) : ready;
    for (const xp of xps) {
      const first = wanted.get(xp.sig);
      if (!first) wanted.set(xp.sig, { xp, resources, line });
      else if (first.xp.deltaText !== xp.deltaText) throw collision(xp.sig, first.xp.argv, xp.argv);
      else if (JSON.stringify(first.resources) !== JSON.stringify(resources))
        note(line, `${xp.sig} is on line ${first.line} too, and runs once, with the set-up of that line.`);
    }
  }
  return [...wanted.values()];
}

/** The XPs of a job script, with its directives as their resources. It makes the project use that scheduler. */
export function wantedBy(project: Workspace, file: string, options: Options): Promise<Wanted[]> {
  return read(project, file, options).catch((error: unknown) => {
    throw error instanceof ScriptError ? new DoraError(`${file}:${error.line}: ${error.message}`) : error;
  });
}
