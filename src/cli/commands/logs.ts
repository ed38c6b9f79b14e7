import { type Command, Option } from "commander";
import { lookAt } from "../../library/look.js";
import { sigNamed } from "../../library/signatures.js";
import { projectOf, wholeNumber } from "../common.js";
import { printLog, tailLog } from "../logs.js";

export function define(program: Command): void {
  const command = program
    .command("logs")
    .description("print the log of an XP")
    .argument("<sig>", "a signature, or a unique prefix")
    .option("-t, --tail", "follow the log until the job ends")
    .addOption(new Option("-f, --follow", "the same as --tail").implies({ tail: true }))
    .option("--rank <n>", "whose log to show (default: 0)", wholeNumber(0))
    .action(async (text: string, flags: { tail?: boolean; rank?: number }) => {
      const project = await projectOf(command, { onlyLooks: true });
      const sheep = await lookAt(project, { sig: await sigNamed(project, text, "-l"), today: undefined });
      await (flags.tail ? tailLog : printLog)(project, sheep, flags.rank);
    });
}
