import type { Command } from "commander";
import { jobScripts } from "../../library/launch.js";
import { looseGrid } from "../../library/open-grid.js";
import { driveGrid } from "../../library/run-grid.js";
import {
  failWith,
  gitSaveOf,
  print,
  printJson,
  projectOf,
  type RuleFlags,
  rulesOf,
  say,
  withRuleFlags,
} from "../common.js";
import { wantedBy } from "../job-script.js";

interface Flags extends RuleFlags {
  scheduler?: string;
  json?: boolean;
  dry_run?: boolean;
  print_script?: boolean;
}

const EXAMPLE = `
A script holds the directives of one scheduler, set-up lines, and \`dora run\` lines:
  #OAR -l /nodes=1/gpu=1,walltime=6:00:00
  source .venv/bin/activate
  dora run lr=0.1,0.01 seed=range(3)

Run the command again to see the table: XPs that exist are not repeated.`;

export function define(program: Command): void {
  const command = program
    .command("sub")
    .description("submit one job for each XP of a job script")
    .argument("<script>", "a script with #SBATCH, #OAR, #$, #PBS, #MSUB or #BSUB lines");
  withRuleFlags(command)
    .option("--json", "print the XPs as JSON")
    .option("--dry_run", "say what would be done, but change nothing")
    .option("--print_script", "print the jobs' scripts, and submit nothing")
    .addHelpText("after", EXAMPLE)
    .action(async (file: string) => {
      const flags = command.optsWithGlobals<Flags>();
      const project = await projectOf(command);
      const wanted = await wantedBy(project, file, flags);
      if (flags.print_script) {
        for (const script of await jobScripts(project, wanted, say)) print(script.trimEnd());
        return;
      }
      const { result, view } = await driveGrid(project, looseGrid(wanted), {
        rules: rulesOf(flags),
        dryRun: flags.dry_run,
        gitSave: gitSaveOf(flags),
        silent: flags.json,
        say,
      });
      if (flags.json) printJson({ xps: view.documents(), submitted: result.submitted, cancelled: result.cancelled });
      failWith(result.problems);
    });
}
