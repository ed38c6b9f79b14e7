import type { Command } from "commander";
import { UsageError } from "../../base/errors.js";
import { count, printable, shellWord, shortList } from "../../base/text.js";
import { shownPath } from "../../base/user-code.js";
import { print, printJson, say } from "../common.js";
import { remoteOptionsOf } from "../remote.js";

interface Flags {
  grid?: string;
  all?: boolean;
  dir?: string;
  json?: boolean;
}

export function define(program: Command): void {
  const command = program
    .command("fetch")
    .description("copy the records, metrics and logs of XPs from the remote that --remote names")
    .argument("[sigs...]", "signatures, or unique prefixes")
    .option("-g, --grid <grid>", "the XPs of this grid")
    .option("--all", "copy checkpoints, artifacts and all other files too")
    .option("--dir <folder>", "where to put them (default: fetched/REMOTE in the project)")
    .option("--json", "print one JSON document")
    .action(async (sigs: string[], { grid, all = false, dir, json }: Flags) => {
      const options = remoteOptionsOf(command);
      if (!options) throw new UsageError("Say where to fetch from: dora --remote NAME fetch …");
      if (sigs.length > 0 === (grid !== undefined)) throw new UsageError("Give either signatures or --grid.");
      const { fetchXps } = await import("../../library/remote/fetch.js");
      const fetched = await fetchXps(options, { sigs, grid, all }, dir);
      if (fetched.missed.length > 0) say(`Running jobs replaced these, so fetch again: ${shortList(fetched.missed)}.`);
      const folder = shellWord(shownPath(fetched.dir));
      const amount = `${count(fetched.sigs.length, "XP")} (${count(fetched.files, "file")} copied)`;
      say(`Fetched ${amount}. Read them with \`dora query --dir ${folder}\` or \`dora ui --dir ${folder}\`.`);
      if (json) printJson(fetched);
      else print(printable(fetched.dir));
    });
}
