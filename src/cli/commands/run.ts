import type { Command } from "commander";
import { runInForeground } from "../../reconcile/foreground.js";
import { ACCEPT_DRIFT, experimentOf, FROM_SIG, projectOf, say, wholeNumber, XP_ARGUMENTS } from "../common.js";

interface Flags {
  from_sig?: string;
  ddp?: boolean;
  ddp_workers?: number;
  clear?: boolean;
  accept_drift?: boolean;
  git_save?: boolean;
}

const EXAMPLES = `
Examples:
  dora run lr=0.1 model.depth=4
  dora run -f 3fa94c1e epochs=1     the arguments of a stored XP, with one changed
  dora run -- --batch-size=8        for a project whose config is a commander Command
  dora run -d --ddp_workers 2`;

export function define(program: Command): void {
  const command = program
    .command("run")
    .description("run one XP here, in the foreground, and exit with its status")
    .argument(...XP_ARGUMENTS)
    .option(...FROM_SIG)
    .option("-d, --ddp", "run one rank on each GPU; rank 0 has the terminal, and each rank has a log")
    .option("--ddp_workers <n>", "run this many ranks", wholeNumber(1))
    .option("--clear", "first delete the XP folder, with its checkpoints")
    .option(...ACCEPT_DRIFT)
    .option("--git_save", "run from a clone of the current commit")
    .addHelpText("after", EXAMPLES)
    .action(async (args: string[], flags: Flags) => {
      const project = await projectOf(command);
      const { status } = await runInForeground(project, experimentOf(project, args, flags), {
        clear: flags.clear,
        acceptDrift: flags.accept_drift,
        gitSave: flags.git_save,
        workers: flags.ddp_workers ?? (flags.ddp ? "gpus" : 1),
        say,
      });
      process.exitCode = status;
    });
}
