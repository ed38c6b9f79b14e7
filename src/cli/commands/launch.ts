import { type Command, Option } from "commander";
import { looseGrid } from "../../library/open-grid.js";
import { driveGrid } from "../../library/run-grid.js";
import { Summaries } from "../../library/summaries.js";
import { subjectOf, xpDocument } from "../../library/views.js";
import type { Workspace } from "../../project/workspace.js";
import { cancelOne } from "../../reconcile/cancel-one.js";
import { newJobName } from "../../reconcile/intent.js";
import type { Wanted } from "../../reconcile/pass.js";
import { type Reconciled, type Request, reconcile } from "../../reconcile/reconcile.js";
import { watchAndResume } from "../../reconcile/resume.js";
import { jobIdOf, type Sheep } from "../../reconcile/sheep.js";
import { submissionOf } from "../../reconcile/submit.js";
import { isActive } from "../../reconcile/watch.js";
import { type Resources, withResources } from "../../schedulers/resources.js";
import {
  experimentsOf,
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
}

const EXAMPLES = `
Examples:
  dora launch -g 8 lr=0.1           schedule an XP, or find its job, and follow the log
  dora launch -f 3fa94c1e -r        retry a failed XP
  dora launch lr=0.1,0.01           a sweep, with a table in place of the log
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
    .addHelpText("after", EXAMPLES)
    .action(async (args: string[], flags: Flags) => launch(await projectOf(command), args, flags));
}

export async function printScript(project: Workspace, resources: Resources): Promise<void> {
  const scheduler = await project.schedulers.get();
  scheduler.review(resources).forEach(say);
  print(
    scheduler
      .script({ ...submissionOf(project, scheduler, newJobName(), resources, project.folder, true), count: 1 })
      .trimEnd(),
  );
}

function announce(sheep: Sheep, { submitted, cancelled }: Reconciled, flags: Flags): void {
  const { sig } = sheep;
  const again = { completed: "-D", failed: "-r", cancelled: "-r" }[sheep.state as string];
  if (flags.dry_run)
    say(`Dry run: would ${submitted.length ? "submit" : cancelled.length ? "cancel" : "leave"} ${sig}.`);
  else if (submitted.length > 0) say(`Submitted ${sig} as job ${jobIdOf(sheep)}.`);
  else if (flags.cancel)
    say(cancelled.length > 0 ? `Cancelled ${sig}.` : `${describeState(sheep)} There is no job to cancel.`);
  else if (again) say(`${describeState(sheep)} Add ${again} to run it again.`);
  else if (sheep.live) say(`${describeState(sheep)} Reusing its job ${jobIdOf(sheep)}.`);
}

async function launchSweep(project: Workspace, wanted: Wanted[], flags: Flags): Promise<void> {
  const controller = new AbortController();
  const monitor = !(flags.json || flags.no_tail || flags.dry_run || flags.cancel);
  const { result, view } = await driveGrid(project, looseGrid(wanted), {
    rules: rulesOf(flags),
    dryRun: flags.dry_run,
    gitSave: gitSaveOf(flags),
    silent: flags.json,
    signal: controller.signal,
    onWatching: () => untilInterrupted(controller, interruptions(flags)),
    monitor,
    say,
  });
  if (flags.json) printJson({ xps: view.documents(), submitted: result.submitted, cancelled: result.cancelled });
  failWith(result.problems);
  if (controller.signal.aborted) {
    if (flags.attach) failWith((await reconcile(project, { wanted, rules: { cancel: true }, say })).problems);
    say(
      flags.attach
        ? "Cancelled the jobs."
        : "Stopped watching. The jobs keep running: cancel them with the same command and -C.",
    );
    process.exitCode = controller.signal.reason === "closed" ? 0 : INTERRUPTED_STATUS;
  } else if (monitor && view.shown.some((sheep) => sheep.state !== "completed")) process.exitCode = 1;
}

const interruptions = (flags: Flags): NodeJS.Signals[] => (flags.attach ? ["SIGINT", "SIGTERM", "SIGHUP"] : ["SIGINT"]);

async function launch(project: Workspace, args: string[], flags: Flags): Promise<void> {
  const xps = await experimentsOf(project, args, flags);
  const resources = withResources(project.resourcesOf(project.task(xps[0]?.task)), resourcesIn(flags));
  if (flags.print_script) return printScript(project, resources);
  const wanted = xps.map((xp) => ({ xp, resources }));
  const [xp] = xps;
  if (!xp || xps.length > 1) return launchSweep(project, wanted, flags);
  const request: Request = {
    wanted,
    rules: rulesOf(flags),
    dryRun: flags.dry_run,
    gitSave: gitSaveOf(flags),
    say,
  };
  const result = await reconcile(project, request);
  const sheep = result.sheeps[0] as Sheep;
  if (result.problems.length === 0) announce(sheep, result, flags);
  if (flags.json)
    printJson({
      ...xpDocument(project, subjectOf(xp), sheep, new Summaries(project).of(sheep)),
      config: xp.resolved.config,
    });
  failWith(result.problems);
  if (flags.json || flags.no_tail || flags.dry_run || flags.cancel) return;

  const waits = isActive(sheep);
  const signal = untilInterrupted(undefined, interruptions(flags));
  await followLog(project, sheep, watchAndResume(project, request, result, [sheep], signal));
  failWith(result.problems);
  if (signal.aborted && flags.attach) say(describeState(await cancelOne(project, sheep.sig, say)));
  else if (waits) say(describeState(sheep, signal.aborted));
  if (signal.aborted) process.exitCode = signal.reason === "closed" ? 0 : INTERRUPTED_STATUS;
  else if (sheep.state !== "completed") process.exitCode = 1;
}
