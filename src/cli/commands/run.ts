import type { Command } from "commander";
import { DoraError } from "../../base/errors.js";
import { printable, shortList } from "../../base/text.js";
import { runInForeground } from "../../reconcile/foreground.js";
import {
  ACCEPT_DRIFT,
  experimentsOf,
  FROM_SIG,
  print,
  projectOf,
  SWEEP_ARGUMENTS,
  say,
  wholeNumber,
} from "../common.js";

interface Flags {
  from_sig?: string;
  ddp?: boolean;
  ddp_workers?: number;
  clear?: boolean;
  accept_drift?: boolean;
  git_save?: boolean;
  help?: boolean;
}

const EXAMPLES = `
Examples:
  dora run lr=0.1 model.depth=4
  dora run -f 3fa94c1e epochs=1     the arguments of a stored XP, with one changed
  dora run -- --batch-size=8        for a project whose config is a commander Command
  dora run lr=0.1,0.01              a sweep, one XP after the other
  dora run task:prepare size=100    one of the project's tasks
  dora run -d --ddp_workers 2`;

async function showHelp(command: Command): Promise<void> {
  command.outputHelp();
  const { parameterHelp } = await import("../parameter-help.js");
  try {
    print(parameterHelp(await projectOf(command)));
  } catch (error) {
    if (!(error instanceof DoraError)) throw error;
    print(`\nThe project's parameters cannot be listed. ${error.message}`);
  }
}

export function define(program: Command): void {
  const command = program
    .command("run")
    .description("run one XP here, in the foreground, and exit with its status")
    .argument(...SWEEP_ARGUMENTS)
    .option(...FROM_SIG)
    .option("-d, --ddp", "run one rank on each GPU; rank 0 has the terminal, and each rank has a log")
    .option("--ddp_workers <n>", "run this many ranks", wholeNumber(1))
    .option("--clear", "first delete the XP folder, with its checkpoints")
    .option(...ACCEPT_DRIFT)
    .option("--git_save", "run from a clone of the current commit")
    .helpOption(false)
    .option("-h, --help", "show this help, with the project's parameters")
    .addHelpText("after", EXAMPLES)
    .action(async (args: string[], flags: Flags) => {
      if (flags.help) return showHelp(command);
      const project = await projectOf(command);
      const xps = await experimentsOf(project, args, flags);
      const failures: string[] = [];
      for (const [index, xp] of xps.entries()) {
        if (xps.length > 1) say(`[${index + 1}/${xps.length}] ${printable(project.name(xp.delta))}`);
        const { status, interrupted } = await runInForeground(project, xp, {
          clear: flags.clear,
          acceptDrift: flags.accept_drift,
          gitSave: flags.git_save,
          workers: flags.ddp_workers ?? (flags.ddp ? "gpus" : 1),
          say,
        }).catch((error: unknown) => {
          // One XP that is busy must not hold up the rest of a sweep.
          if (xps.length === 1 || !(error instanceof DoraError)) throw error;
          say(`dora: ${error.message}`);
          return { status: 1, interrupted: false };
        });
        if (status !== 0) failures.push(xp.sig);
        if (interrupted || !process.exitCode) process.exitCode = status;
        if (interrupted) return;
      }
      if (xps.length > 1 && failures.length > 0)
        say(`${failures.length} of ${xps.length} XPs failed: ${shortList(failures)}.`);
    });
}
