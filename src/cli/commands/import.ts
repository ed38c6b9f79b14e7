import fs from "node:fs";
import type { Command } from "commander";
import { count, printable } from "../../base/text.js";
import { decodeText } from "../../base/text-file.js";
import { importXps } from "../../library/exchange.js";
import { MAX_IMPORT_BYTES, tooLarge } from "../../xp/exchange.js";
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
      const xps = await importXps(project, await readInput(file), say);
      for (const xp of xps) print(`${xp.sig}  ${printable(project.name(xp.delta))}`.trimEnd());
      say(`Imported ${count(xps.length, "XP")}.`);
    });
}
