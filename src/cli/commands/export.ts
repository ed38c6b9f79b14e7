import type { Command } from "commander";
import { findXp, revisit } from "../../project/stored.js";
import { encodeXps } from "../../xp/exchange.js";
import { print, projectOf, say } from "../common.js";

export function define(program: Command): void {
  const command = program
    .command("export")
    .description("print the arguments of XPs as a short text, for someone else's `dora import`")
    .argument("<sigs...>", "signatures, or unique prefixes")
    .action(async (sigs: string[]) => {
      const project = await projectOf(command);
      const xps = sigs.map((sig) => findXp(project, sig));
      for (const xp of xps) {
        const { drift } = revisit(project, xp);
        if (drift.length > 0)
          say(`Only arguments are exported, and the defaults changed under ${xp.sig}: ${drift.join("; ")}.`);
      }
      print(encodeXps(xps.map(({ argv }) => argv)));
    });
}
