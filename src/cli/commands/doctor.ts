import type { Command } from "commander";
import { type Examination, examine } from "../../library/doctor/examine.js";
import type { Finding } from "../../schedulers/scheduler.js";
import { print, printJson, projectOf } from "../common.js";

export function define(program: Command): void {
  const command = program
    .command("doctor")
    .description("check the project, the scheduler, git and the install, and say how to fix what is wrong")
    .option("--json", "print the findings as JSON")
    .action(async (flags: { json?: boolean }) => {
      showFindings(await examine(() => projectOf(command)), flags);
    });
}

export function showFindings({ findings, isHealthy }: Examination, flags: { json?: boolean }): void {
  if (flags.json) printJson({ findings });
  else print(findings.map(line).join("\n"));
  if (!isHealthy) process.exitCode = 1;
}

function line({ topic, text, fix, harmless }: Finding): string {
  const mark = fix ? (harmless ? "note" : "FAIL") : "ok";
  return `${mark.padEnd(6)}${topic.padEnd(13)}${[text, fix ?? []].flat().join("\n")}`.replaceAll(
    "\n",
    `\n${" ".repeat(19)}`,
  );
}
