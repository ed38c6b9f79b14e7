import { dirname } from "node:path";
import { type Command, Option } from "commander";
import { UsageError } from "../../base/errors.js";
import { bestEffort } from "../../base/files.js";
import { printable, shellLine, shellWord, shortList } from "../../base/text.js";
import { numericJson, strictJson } from "../../config/json.js";
import { Summaries } from "../../library/summaries.js";
import { historyOf, logOf, type Subject, subjectFromSig, subjectOf, tagsOf, xpDocument } from "../../library/views.js";
import { findXp, remember } from "../../project/stored.js";
import type { Workspace } from "../../project/workspace.js";
import { describeDrift } from "../../reconcile/drift.js";
import { lookAt } from "../../reconcile/observe.js";
import { jobIdOf, type Sheep } from "../../reconcile/sheep.js";
import { codeEnvironment, programCommand, programEnvironment, SINGLE_RANK } from "../../runner/program.js";
import type { HistorySummary } from "../../store/history-summary.js";
import { FROM_SIG, print, printJson, projectOf, say, wholeNumber, XP_ARGUMENTS } from "../common.js";

interface Flags {
  from_sig?: string;
  job_id?: string;
  log?: boolean;
  tail?: boolean;
  rank?: number;
  metrics?: boolean;
  cancel?: boolean;
  interrupt?: "preempt" | "timeout";
  json?: boolean;
}

const EXAMPLES = `
Examples:
  dora info lr=0.1                  by arguments, even if they never ran
  dora info -f 3fa94c1e -t          follow the log
  dora info -j 1234 -C              cancel by job id`;

export function define(program: Command): void {
  const command = program
    .command("info")
    .description("show one XP: its state, folder, metrics and log")
    .argument(...XP_ARGUMENTS)
    .option(...FROM_SIG)
    .addOption(new Option("-j, --job_id <id>", "the XP that this job ran").conflicts("from_sig"))
    .addOption(new Option("-l, --log", "print the whole log").conflicts(["json", "tail"]))
    .addOption(new Option("-t, --tail", "follow the log until the job ends").conflicts("json"))
    .option("--rank <n>", "the rank whose log -l and -t show (default: 0)", wholeNumber(0))
    .option("-m, --metrics", "print the metrics of every epoch")
    .option("-C, --cancel", "cancel the job")
    .addOption(
      new Option("--interrupt <cause>", "warn the job as its scheduler would, to test its checkpoints")
        .choices(["preempt", "timeout"])
        .conflicts("cancel"),
    )
    .option("--json", "print the XP as JSON")
    .addHelpText("after", EXAMPLES)
    .action(async (args: string[], flags: Flags) => {
      const onlyLooks = args.length === 0 && (flags.from_sig ?? flags.job_id) !== undefined;
      await info(await projectOf(command, { onlyLooks }), args, flags);
    });
}

function findSubject(project: Workspace, args: string[], flags: Flags): Subject {
  if (flags.job_id !== undefined && args.length > 0) throw new UsageError("Give either -j or arguments, not both.");
  const sig = flags.job_id === undefined ? flags.from_sig : project.store.sigOfJob(flags.job_id);
  if (sig !== undefined && args.length === 0) return subjectFromSig(project, sig);
  return subjectOf(project.experiment([...(sig === undefined ? [] : findXp(project, sig).argv), ...args]));
}

/** The program's own command line with its variables, to paste into a shell or a debugger. */
function debugCommand(project: Workspace, { today, sig }: Subject, sheep: Sheep): string | undefined {
  if (!today || sheep.drift.length > 0) return undefined;
  bestEffort(() => project.store.writeDebugConfig(sig, numericJson(project.received(sig, today.resolved.config))));
  const program = project.program(today);
  const variables = Object.entries({
    ...programEnvironment(sheep.folder, project.store.debugConfigPath(sig), SINGLE_RANK),
    ...codeEnvironment({ program, projectFolder: project.folder }),
  });
  const steps = [["cd", project.folder], ...(sheep.stored ? [] : [["mkdir", "-p", dirname(sheep.folder.historyPath)]])];
  const assignments = variables.map(([name, value]) => `${name}=${shellWord(value)}`).join(" ");
  return [...steps.map(shellLine), `${assignments} ${shellLine(programCommand(program))}`].join(" && ");
}

function describe(project: Workspace, subject: Subject, sheep: Sheep, summary: HistorySummary): string {
  const jobId = jobIdOf(sheep);
  const facts = {
    Signature: subject.sig,
    Name: printable(project.name(subject.delta)) || "(the defaults)",
    Arguments: shellLine(subject.argv),
    State: sheep.state + (sheep.reason ? ` (${sheep.reason})` : "") + (sheep.outOfDate ? ", out of date" : ""),
    Parents: shortList(sheep.parents),
    Tags: printable(
      Object.entries(tagsOf(sheep, subject.today))
        .map((tag) => tag.join("="))
        .join(" "),
    ),
    Job: jobId && `${jobId} (${sheep.attempt?.origin === "run" ? "dora run" : sheep.job?.scheduler})`,
    Restarts: sheep.report?.restarts,
    Commit: sheep.attempt?.commit,
    Folder: sheep.folder.path,
    Log: logOf(project, sheep),
    Epochs: summary.epochs,
    Metrics: summary.epochs > 0 && strictJson(summary.last),
    Command: debugCommand(project, subject, sheep),
  };
  return Object.entries(facts)
    .flatMap(([label, value]) => (value ? `${`${label}:`.padEnd(11)}${value}` : []))
    .join("\n");
}

async function info(project: Workspace, args: string[], flags: Flags): Promise<void> {
  const subject = findSubject(project, args, flags);
  const { sig, today } = subject;
  if (flags.cancel) await (await import("../../reconcile/cancel-one.js")).cancelOne(project, sig, say);
  const sheep = await lookAt(project, sig, today);
  if (flags.interrupt) {
    await (await import("../../reconcile/interrupt.js")).interruptJob(project, sheep, flags.interrupt);
    say(`Warned job ${jobIdOf(sheep)} of a ${flags.interrupt === "preempt" ? "preemption" : "time-out"}.`);
  }
  if (today && !sheep.stored) remember(project, [today]);
  if (sheep.drift.length > 0) say(describeDrift([sheep]));
  const summary = new Summaries(project).of(sheep);
  if (summary.problem) say(`${sig}: ${summary.problem}`);
  if (flags.json) {
    const document = {
      ...xpDocument(project, subject, sheep, summary),
      config: subject.config,
    };
    printJson({ ...document, history: flags.metrics ? historyOf(project, sig) : undefined });
    return;
  }
  if (flags.metrics) for (const entry of historyOf(project, sig)) printJson(entry);
  if (flags.log || flags.tail) {
    const { printLog, tailLog } = await import("../logs.js");
    await (flags.log ? printLog : tailLog)(project, sheep, flags.rank);
  } else if (!flags.metrics) print(describe(project, subject, sheep, summary));
}
