// The checks of `dora doctor`.
import fs from "node:fs";
import { dirname, resolve } from "node:path";
import { DoraError, messageOf } from "../../base/errors.js";
import { count } from "../../base/text.js";
import { listGrids } from "../../grid/files.js";
import { findInterpreter } from "../../project/python/interpreter.js";
import type { Workspace } from "../../project/workspace.js";
import { findOnPath } from "../../schedulers/environment.js";
import type { Finding } from "../../schedulers/scheduler.js";
import { gitOf } from "./git.js";
import { whoHasTheName } from "./name.js";

export interface Examination {
  findings: Finding[];
  isHealthy: boolean;
}

export const examinationOf = (findings: Finding[]): Examination => ({
  findings,
  isHealthy: findings.every(({ fix, harmless }) => !fix || harmless),
});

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
    return [
      {
        topic: "Program",
        text: main ?? project.settings.script ?? `Python module ${project.settings.python ?? project.file}`,
      },
    ];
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

async function examineProject(project: Workspace): Promise<Finding[]> {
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

/** None is no fault here: a project that needs Python has failed to open, and said why. */
function pythonOf(project: Workspace | undefined): string | undefined {
  try {
    return findInterpreter(project?.settings.interpreter, project?.folder ?? ".");
  } catch (error) {
    if (error instanceof DoraError) return undefined;
    throw error;
  }
}

/** A project that does not open is a finding too, and the install is checked all the same. */
export async function examine(open: () => Promise<Workspace>): Promise<Examination> {
  let project: Workspace | undefined;
  const ofProject = await checked("Project", "Correct that, then run this again.", async () => {
    project = await open();
    return examineProject(project);
  });
  return examinationOf([...ofProject, ...(await whoHasTheName(pythonOf(project)))]);
}
