import type { Command } from "commander";
import { DoraError } from "../../base/errors.js";
import { experimentsOf } from "../../library/experiments.js";
import { runXps } from "../../library/run.js";
import { ACCEPT_DRIFT, FROM_SIG, print, projectOf, SWEEP_ARGUMENTS, say, wholeNumber } from "../common.js";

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
    .option("--git_save", "run from a clone of the commit, or from a snapshot if the project uses those")
    .helpOption(false)
    .option("-h, --help", "show this help, with the project's parameters")
    .addHelpText("after", EXAMPLES)
    .action(async (args: string[], flags: Flags) => {
      if (flags.help) return showHelp(command);
      const project = await projectOf(command);
      const { clear, accept_drift: acceptDrift, git_save: gitSave } = flags;
      const xps = await experimentsOf(project, { args, fromSig: flags.from_sig }, { acceptDrift, say });
      const workers = flags.ddp_workers ?? (flags.ddp ? "gpus" : 1);
      process.exitCode = await runXps(project, xps, { clear, acceptDrift, gitSave, workers, say });
    });
}
