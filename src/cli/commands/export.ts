import type { Command } from "commander";
import { exportXps } from "../../library/exchange.js";
import { print, projectOf, say } from "../common.js";

export function define(program: Command): void {
  const command = program
    .command("export")
    .description("print the arguments of XPs as a short text, for someone else's `dora import`")
    .argument("<sigs...>", "signatures, or unique prefixes")
    .action(async (sigs: string[]) => {
      print(exportXps(await projectOf(command), sigs, say));
    });
}
