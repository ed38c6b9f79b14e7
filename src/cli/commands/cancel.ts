import type { Command } from "commander";
import { cancelXps } from "../../library/cancel.js";
import { failWith, projectOf, say } from "../common.js";
import { describeState } from "../logs.js";

export function define(program: Command): void {
  const command = program
    .command("cancel")
    .description("cancel the jobs of XPs, and keep their folders")
    .argument("<sigs...>", "signatures, or unique prefixes")
    .addHelpText("after", "\nFor a whole grid, or rows of it: dora grid NAME [ROW...] -C")
    .action(async (texts: string[]) => {
      const { untouched, problems } = await cancelXps(await projectOf(command, { onlyLooks: true }), texts, say);
      for (const sheep of untouched) say(`${describeState(sheep)} There is no job to cancel.`);
      failWith(problems);
    });
}
