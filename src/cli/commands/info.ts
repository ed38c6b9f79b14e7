import { type Command, Option } from "commander";
import { printable, printableShell, shellLine, shortList } from "../../base/text.js";
import { strictJson } from "../../config/json.js";
import { entriesOf } from "../../history/source.js";
import type { Summary } from "../../history/summary.js";
import { findSubject } from "../../library/experiments.js";
import { debugCommand, inspectXp } from "../../library/info.js";
import { cancelXp, interruptJob } from "../../library/look.js";
import { looksLikeSig, sigToCancel, startsWithSig } from "../../library/signatures.js";
import type { Workspace } from "../../project/workspace.js";
import { jobId, type Sheep } from "../../reconcile/sheep.js";
import { isTerminal } from "../../view/style.js";
import { logOf, type Subject, tagsOf, xpDocument } from "../../view/xp.js";
import { roundedEpoch } from "../../xp/epochs.js";
import { FROM_SIG, print, printJson, projectOf, say, wholeNumber, XP_ARGUMENTS } from "../common.js";
import { wrapCommand } from "../wrap-command.js";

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
  dora info 3fa9                    by its signature, or the start of it
  dora info -j 1234 -C              cancel by job id`;

export function define(program: Command): void {
  const command = program
    .command("info")
    .description("show one XP: its state, folder, metrics and log")
    .argument("[sig_or_args...]", `a signature, or ${XP_ARGUMENTS[1]}`)
    .option(...FROM_SIG)
    .addOption(new Option("-j, --job_id <id>", "the XP that this job ran").conflicts("from_sig"))
    .addOption(new Option("-l, --log", "print the whole log").conflicts(["json", "tail"]))
    .addOption(new Option("-t, --tail", "follow the log until the job ends").conflicts("json"))
    .option("--rank <n>", "the rank whose log -l and -t show (default: 0)", wholeNumber(0))
    .option("-m, --metrics", "print every entry of the history")
    .option("-C, --cancel", "cancel the job")
    .addOption(
      new Option("--interrupt <cause>", "warn the job as its scheduler would, to test its checkpoints")
        .choices(["preempt", "timeout"])
        .conflicts("cancel"),
    )
    .option("--json", "print the XP as JSON")
    .addHelpText("after", EXAMPLES)
    .action(async (args: string[], flags: Flags) => {
      const [first = "", ...rest] = args;
      const isNamed = (flags.from_sig ?? flags.job_id) !== undefined;
      const onlyLooks = isNamed ? args.length === 0 : rest.length === 0 && looksLikeSig(first);
      const project = await projectOf(command, { onlyLooks });
      if (isNamed || !startsWithSig(project, args)) return info(project, args, flags);
      return info(project, rest, { ...flags, from_sig: flags.cancel ? await sigToCancel(project, first) : first });
    });
}

const LABEL_WIDTH = 11;

/** Scripts read the command from a pipe, as one line. */
function commandLines(command: string): string[] {
  if (!isTerminal(process.stdout)) return [printableShell(command)];
  return wrapCommand(command, (process.stdout.columns || 80) - LABEL_WIDTH);
}

function describe(project: Workspace, subject: Subject, sheep: Sheep, summary: Summary): string {
  const { attempt, report } = sheep.latest ?? {};
  const [id, command] = [jobId(sheep), debugCommand(project, subject, sheep)];
  const facts = {
    Signature: subject.sig,
    Name: project.name(subject.delta) || "(the defaults)",
    Arguments: printableShell(shellLine(subject.argv)),
    State: sheep.state + (sheep.reason ? ` (${sheep.reason})` : "") + (sheep.outOfDate ? ", out of date" : ""),
    Parents: shortList(sheep.evidence.parents),
    Tags: printable(
      Object.entries(tagsOf(sheep, subject.today))
        .map((tag) => tag.join("="))
        .join(" "),
    ),
    Job: id && `${id} (${attempt?.origin === "run" ? "dora run" : attempt?.job.scheduler})`,
    Restarts: report?.restarts,
    Commit: attempt?.snapshot
      ? `${attempt.commit ?? "none"}, with uncommitted changes (snapshot ${attempt.snapshot})`
      : attempt?.commit,
    Folder: sheep.folder.path,
    Log: logOf(project, sheep),
    Epochs: summary.reach.epoch && roundedEpoch(summary.reach.epoch),
    Step: summary.reach.step?.toString(),
    Metrics: summary.epochs > 0 && strictJson(summary.last),
  };
  const line = (label: string, text: string): string => label.padEnd(LABEL_WIDTH) + printable(text);
  return [
    ...Object.entries(facts).flatMap(([label, value]) => (value ? line(`${label}:`, String(value)) : [])),
    ...(command ? commandLines(command) : []).map((text, at) => line(at === 0 ? "Command:" : "", text)),
  ].join("\n");
}

async function info(project: Workspace, args: string[], flags: Flags): Promise<void> {
  const subject = await findSubject(project, { args, fromSig: flags.from_sig, jobId: flags.job_id });
  const { sig } = subject;
  if (flags.cancel) await cancelXp(project, sig, say);
  const { sheep, summary, warnings } = await inspectXp(project, subject);
  if (flags.interrupt) {
    await interruptJob(project, sheep, flags.interrupt);
    say(`Warned job ${jobId(sheep)} of a ${flags.interrupt === "preempt" ? "preemption" : "time-out"}.`);
  }
  for (const warning of warnings) say(warning);
  if (flags.json) {
    const document = {
      ...xpDocument(project, subject, sheep, summary),
      config: subject.config,
    };
    printJson({ ...document, history: flags.metrics ? entriesOf(project, sig) : undefined });
    return;
  }
  if (flags.metrics) for (const entry of entriesOf(project, sig)) printJson(entry);
  if (flags.log || flags.tail) {
    const { printLog, tailLog } = await import("../logs.js");
    await (flags.log ? printLog : tailLog)(project, sheep, flags.rank);
  } else if (!flags.metrics) print(describe(project, subject, sheep, summary));
}
