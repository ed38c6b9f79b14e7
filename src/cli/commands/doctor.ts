import fs from "node:fs";
import { dirname, resolve } from "node:path";
import type { Command } from "commander";
import { DoraError, messageOf } from "../../base/errors.js";
import { count, shortList } from "../../base/text.js";
import { listGrids } from "../../grid/files.js";
import type { Workspace } from "../../project/workspace.js";
import { findOnPath } from "../../schedulers/environment.js";
import type { Finding } from "../../schedulers/scheduler.js";
import { print, printJson, projectOf } from "../common.js";

export function define(program: Command): void {
  const command = program
    .command("doctor")
    .description("check the project, the scheduler and git, and say how to fix what is wrong")
    .option("--json", "print the findings as JSON")
    .action(async (flags: { json?: boolean }) => {
      const findings = await checked("Project", "Correct that, then run this again.", async () =>
        examine(await projectOf(command)),
      );
      if (flags.json) printJson({ findings });
      else print(findings.map(line).join("\n"));
      if (findings.some(({ fix, harmless }) => fix && !harmless)) process.exitCode = 1;
    });
}

function line({ topic, text, fix, harmless }: Finding): string {
  const mark = fix ? (harmless ? "note" : "FAIL") : "ok";
  return `${mark.padEnd(6)}${topic.padEnd(13)}${[text, fix ?? []].flat().join("\n")}`.replaceAll(
    "\n",
    `\n${" ".repeat(19)}`,
  );
}

async function checked(topic: string, fix: string, check: () => Promise<Finding[]> | Finding[]): Promise<Finding[]> {
  try {
    return await check();
  } catch (error) {
    if (!(error instanceof DoraError)) throw error;
    return [{ topic, text: messageOf(error), fix }];
  }
}

function programOf(project: Workspace): Finding[] {
  const main = project.main.entry()?.main;
  const [file] = project.settings.command ?? [];
  if (main || !file)
    return [{ topic: "Program", text: main ?? `Python module ${project.settings.python ?? project.file}` }];
  const path = file.includes("/") ? [resolve(project.folder, file)].find((it) => fs.existsSync(it)) : findOnPath(file);
  const fix = "Activate its environment, or load it with the resource `setup`.";
  return [
    path
      ? { topic: "Program", text: path }
      : { topic: "Program", text: `"${file}" was not found`, fix, harmless: !!project.resources.setup },
  ];
}

function storeOf({ store, schemeName }: Workspace): Finding {
  let existing = store.dir;
  while (!fs.existsSync(existing)) existing = dirname(existing);
  try {
    fs.accessSync(existing, fs.constants.W_OK);
    return { topic: "Outputs", text: `${store.dir}, ${count(store.sigs().length, "XP")}, ${schemeName} signatures` };
  } catch {
    return {
      topic: "Outputs",
      text: `${existing} cannot be written to`,
      fix: "Change its permissions, or set another `dir`.",
    };
  }
}

async function gitOf(project: Workspace): Promise<Finding[]> {
  const { inspectRepository } = await import("../../snapshot/git-save.js");
  const isOn = project.settings.gitSave === true;
  const repository = await inspectRepository(project).catch((error: unknown) =>
    isOn ? Promise.reject(error) : undefined,
  );
  if (!repository) return [{ topic: "Git", text: "no repository with a commit; gitSave is off" }];
  const { commit, dirty } = repository;
  const text = `commit ${commit.slice(0, 10)}, ${dirty.length ? `not committed: ${shortList(dirty)}` : "clean"}; gitSave is ${isOn ? "on" : "off"}`;
  return [
    {
      topic: "Git",
      text,
      fix: isOn && dirty.length > 0 ? "Commit or ignore those files before you submit." : undefined,
    },
  ];
}

async function examine(project: Workspace): Promise<Finding[]> {
  const { name, why } = project.schedulers.choice();
  return [
    { topic: "Project", text: `${project.file}, ${count(listGrids(project).length, "grid")}` },
    ...(await checked("Program", "Correct the project file.", () => programOf(project))),
    storeOf(project),
    ...(await checked("Scheduler", "Correct --scheduler, DORA_SCHEDULER or the project file.", async () => {
      const scheduler = await project.schedulers.get();
      const notes = scheduler.review(project.resources);
      return [
        { topic: "Scheduler", text: `${name}, because ${why}` },
        ...(await scheduler.diagnose(project.resources)),
        ...notes.map((text) => ({ topic: "Resources", text, fix: "See `slurm` in the project file.", harmless: true })),
      ];
    })),
    ...(await checked("Git", "Or set gitSave: false.", () => gitOf(project))),
  ];
}
