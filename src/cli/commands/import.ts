import fs from "node:fs";
import type { Command } from "commander";
import { DoraError, messageOf } from "../../base/errors.js";
import { count, printable, shellLine } from "../../base/text.js";
import { decodeText } from "../../base/text-file.js";
import { storeXp } from "../../project/stored.js";
import { storedTest } from "../../reconcile/observe.js";
import { withLock } from "../../reconcile/reconcile.js";
import { decodeXps, MAX_IMPORT_BYTES, tooLarge } from "../../xp/exchange.js";
import { print, projectOf, say } from "../common.js";

async function readInput(file: string | undefined): Promise<string> {
  const isTyped = file === undefined && process.stdin.isTTY;
  if (isTyped) say("Paste the exported text, then an empty line.");
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of file === undefined ? process.stdin : fs.createReadStream(file)) {
    chunks.push(chunk);
    size += chunk.length;
    if (size > MAX_IMPORT_BYTES) throw tooLarge();
    if (isTyped && /\S\s*\n\s*\n$/.test(Buffer.concat(chunks).toString())) break;
  }
  return decodeText(Buffer.concat(chunks), file ?? "The input");
}

export function define(program: Command): void {
  const command = program
    .command("import")
    .description("learn the XPs in a text from `dora export`, so that -f finds them")
    .argument("[file]", "a file with the text (default: standard input)")
    .action(async (file: string | undefined) => {
      const project = await projectOf(command);
      const argvs = decodeXps(await readInput(file));
      project.prefetch(argvs);
      const xps = argvs.map((argv) => {
        try {
          return project.experiment(argv);
        } catch (error) {
          if (!(error instanceof DoraError)) throw error;
          throw new DoraError(
            `Nothing was imported, since [${printable(shellLine(argv))}] does not fit this project. ${messageOf(error)}`,
          );
        }
      });
      await withLock(project, say, async ({ lock }) => {
        const isStored = storedTest(project, xps.length);
        for (const xp of xps) {
          lock.confirm();
          if (!isStored(xp.sig)) storeXp(project, xp);
          print(`${xp.sig}  ${printable(project.name(xp.delta))}`.trimEnd());
        }
      });
      say(`Imported ${count(xps.length, "XP")}.`);
    });
}
