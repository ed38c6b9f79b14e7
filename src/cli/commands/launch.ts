import { type Command, Option } from "commander";
import { UsageError } from "../../base/errors.js";
import { Summaries } from "../../history/summaries.js";
import { experimentsOf } from "../../library/experiments.js";
import { jobScripts, type Launched, launchXp, wantedWith } from "../../library/launch.js";
import { cancelXp } from "../../library/look.js";
import { looseGrid, type OpenGrid, openGrid } from "../../library/open-grid.js";
import { driveGrid } from "../../library/run-grid.js";
import type { Workspace } from "../../project/workspace.js";
import type { Wanted } from "../../reconcile/pass.js";
import { isActive, isLive, jobId, type State } from "../../reconcile/sheep.js";
import { HAS_TERMINAL } from "../../runner/signals.js";
import { sentCode } from "../../snapshot/sent-code.js";
import { summaryOfSheep } from "../../view/sheep-summary.js";
import { subjectOf, xpDocument } from "../../view/xp.js";
import {
  FROM_SIG,
  failWith,
  gitSaveOf,
  INTERRUPTED_STATUS,
  print,
  printJson,
  projectOf,
  type RuleFlags,
  rulesOf,
  SWEEP_ARGUMENTS,
  say,
  untilInterrupted,
  wholeNumber,
  withRuleFlags,
} from "../common.js";
import { describeState, followLog } from "../logs.js";
import { type ResourceFlags, resourcesIn, withResourceFlags } from "../resource-flags.js";

interface Flags extends RuleFlags, ResourceFlags {
  from_sig?: string;
  attach?: boolean;
  no_tail?: boolean;
  json?: boolean;
  dry_run?: boolean;
  print_script?: boolean;
  trials?: number;
  parallel?: number;
  minimize?: string;
  maximize?: string;
  sampler?: "auto" | "random" | "sobol";
}

const EXAMPLES = `
Examples:
  dora launch -g 8 lr=0.1           schedule an XP, or find its job, and follow the log
  dora launch -f 3fa94c1e -r        retry a failed XP
  dora launch lr=0.1,0.01           a sweep, with a table in place of the log
  dora launch 'lr=tag(log,interval(1e-5,0.1))' --trials 30 --minimize valid.loss
  dora launch lr=0.1 -C             cancel it`;

export function define(program: Command): void {
  const command = program
    .command("launch")
    .description("schedule one XP, unless it has a job already, and follow its log")
    .argument(...SWEEP_ARGUMENTS)
    .option(...FROM_SIG);
  withRuleFlags(withResourceFlags(command))
    .addOption(
      new Option("-a, --attach", "cancel the job if this command is interrupted").conflicts(["no_tail", "json"]),
    )
    .option("--no_tail", "return once the job is submitted")
    .option("--json", "print the XP as JSON and return")
    .option("--dry_run", "say what would be done, but change nothing")
    .option("--print_script", "print the job's script, and submit nothing")
    .addOption(
      new Option("--trials <n>", "search the sweeps and intervals with this many XPs")
        .argParser(wholeNumber(1))
        .conflicts(["print_script", "from_sig"]),
    )
    .addOption(
      new Option("--minimize <metric>", "the goal of --trials: a metric, or an expression of dora query").conflicts(
        "maximize",
      ),
    )
    .option("--maximize <metric>", "likewise, where more is better")
    .option("--parallel <n>", "trials in flight at a time (default: 4)", wholeNumber(1))
    .addOption(
      new Option("--sampler <name>", "how trials are chosen (default: auto)").choices(["auto", "random", "sobol"]),
    )
    .addHelpText("after", EXAMPLES)
    .action(async (args: string[], flags: Flags) => launch(await projectOf(command), args, flags));
}

const FLAG_TO_RUN_AGAIN: Partial<Record<State, string>> = { completed: "-D", failed: "-r", cancelled: "-r" };

function announce({ sheep, submitted, cancelled }: Launched, flags: Flags): void {
  const { sig } = sheep;
  const again = FLAG_TO_RUN_AGAIN[sheep.state];
  if (flags.dry_run)
    say(`Dry run: would ${submitted.length ? "submit" : cancelled.length ? "cancel" : "leave"} ${sig}.`);
  else if (submitted.length > 0) say(`Submitted ${sig} as job ${jobId(sheep)}.`);
  else if (flags.cancel)
    say(cancelled.length > 0 ? `Cancelled ${sig}.` : `${describeState(sheep)} There is no job to cancel.`);
  else if (again) say(`${describeState(sheep)} Add ${again} to run it again.`);
  else if (isLive(sheep)) say(`${describeState(sheep)} Reusing its job ${jobId(sheep)}.`);
}

async function launchMany(project: Workspace, opened: OpenGrid, flags: Flags): Promise<void> {
  const controller = new AbortController();
  const monitor = !(flags.json || flags.no_tail || flags.dry_run || flags.cancel);
  const { grid, result, view } = await driveGrid(project, opened, {
    rules: rulesOf(flags),
    dryRun: flags.dry_run,
    gitSave: gitSaveOf(flags),
    silent: flags.json,
    signal: controller.signal,
    onWatching: () => untilInterrupted(controller, interruptions(flags)),
    monitor,
    say,
  });
  if (flags.json) printJson({ ...view.document(), submitted: result.submitted, cancelled: result.cancelled });
  failWith(result.problems);
  if (controller.signal.aborted) {
    if (flags.attach)
      failWith((await driveGrid(project, grid, { rules: { cancel: true }, silent: true, say })).result.problems);
    say(
      flags.attach
        ? "Cancelled the jobs."
        : "Stopped watching. The jobs keep running: cancel them with the same command and -C.",
    );
    process.exitCode = controller.signal.reason === "closed" ? 0 : INTERRUPTED_STATUS;
  } else if (monitor && view.shown.some((sheep) => sheep.state !== "completed")) process.exitCode = 1;
}

function interruptions({ attach }: Flags): NodeJS.Signals[] {
  if (!attach) return ["SIGINT"];
  // Under nohup, a closing terminal is no wish to cancel. Nor is a connection that drops under --remote.
  return HAS_TERMINAL && !process.env.DORA_RELAYED ? ["SIGINT", "SIGTERM", "SIGHUP"] : ["SIGINT", "SIGTERM"];
}

async function launchOne(project: Workspace, wanted: Wanted, flags: Flags): Promise<void> {
  const options = { rules: rulesOf(flags), dryRun: flags.dry_run, gitSave: gitSaveOf(flags), say };
  const launched = await launchXp(project, wanted, options);
  const { sheep, problems } = launched;
  if (problems.length === 0) announce(launched, flags);
  if (flags.json) {
    const subject = subjectOf(wanted.xp);
    printJson({
      ...xpDocument(project, subject, sheep, await summaryOfSheep(new Summaries(project), sheep)),
      config: subject.config,
    });
  }
  failWith(problems);
  if (flags.json || flags.no_tail || flags.dry_run || flags.cancel) return;

  const signal = untilInterrupted(undefined, interruptions(flags));
  const last = await followLog(project, sheep, launched.follow(signal));
  if (signal.aborted && flags.attach) say(describeState(await cancelXp(project, sheep.sig, say)));
  else if (isActive(sheep)) say(describeState(last, signal.aborted));
  if (signal.aborted) process.exitCode = signal.reason === "closed" ? 0 : INTERRUPTED_STATUS;
  else if (last.state !== "completed") process.exitCode = 1;
}

async function launchSearch(project: Workspace, args: string[], flags: Flags): Promise<void> {
  const { trials, parallel, sampler, minimize, maximize } = flags;
  const goal = minimize === undefined ? maximize !== undefined && { maximize } : { minimize };
  if (trials === undefined || !goal) throw new UsageError("A search needs --trials, and --minimize or --maximize.");
  const options = { trials, ...goal, ...(parallel && { parallel }), ...(sampler && { sampler }) };
  const source = (await import("../../library/search/by-hand.js")).searchByHand(
    project,
    args,
    options,
    resourcesIn(flags),
  );
  return launchMany(project, await openGrid(project, source, { toCancel: flags.cancel, say }), flags);
}

async function launch(project: Workspace, args: string[], flags: Flags): Promise<void> {
  if (flags.trials ?? flags.minimize ?? flags.maximize ?? flags.parallel ?? flags.sampler)
    return launchSearch(project, args, flags);
  const xps = await experimentsOf(project, { args, fromSig: flags.from_sig }, { acceptDrift: flags.accept_drift, say });
  const wanted = wantedWith(project, xps, resourcesIn(flags));
  sentCode?.confirmLoaded();
  const [first, second] = wanted;
  if (flags.print_script) for (const script of await jobScripts(project, wanted, say)) print(script.trimEnd());
  else await (first && !second ? launchOne(project, first, flags) : launchMany(project, looseGrid(wanted), flags));
}
