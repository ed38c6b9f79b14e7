// All that `dora info` tells about an XP.

import { dirname } from "node:path";
import { shellLine, shellWord } from "../base/text.js";
import { numericJson } from "../config/json.js";
import { Summaries } from "../history/summaries.js";
import type { Summary } from "../history/summary.js";
import { rememberSignatures } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import { describeDrift } from "../reconcile/compare.js";
import { isStored, type Sheep } from "../reconcile/sheep.js";
import { codeEnvironment, programCommand, programEnvironment, SINGLE_RANK } from "../runner/program.js";
import { describeNoMetrics, lacksMetrics } from "../view/metric-hints.js";
import { summaryOfSheep } from "../view/sheep-summary.js";
import type { Subject } from "../view/xp.js";
import { lookAt } from "./look.js";

export async function inspectXp(
  project: Workspace,
  subject: Subject,
): Promise<{ sheep: Sheep; summary: Summary; warnings: string[] }> {
  const sheep = await lookAt(project, subject);
  if (subject.today && !isStored(sheep)) rememberSignatures(project, [subject.today]);
  const summary = await summaryOfSheep(new Summaries(project), sheep);
  const warnings = [
    ...(sheep.evidence.drift.length > 0 ? [describeDrift([sheep.evidence])] : []),
    ...(summary.problem ? [`${sheep.sig}: ${summary.problem}`] : []),
    ...(lacksMetrics(sheep, summary) ? [describeNoMetrics(project, sheep.sig)] : []),
  ];
  return { sheep, summary, warnings };
}

/** The program's own command line with its variables, to paste into a shell or a debugger. */
export function debugCommand(project: Workspace, { today, sig }: Subject, sheep: Sheep): string | undefined {
  if (!today || sheep.evidence.drift.length > 0) return undefined;
  const config = numericJson(project.received(sig, today.trueConfig ?? today.resolved.config));
  const configPath = project.store.debugFile(`${sig}.json`, config, { hasSecrets: today.trueConfig !== undefined });
  const program = project.program(today);
  const words = programCommand(program);
  const command =
    project.shownProgram(today, program) === program
      ? words
      : ["sh", project.store.debugFile(`${sig}.sh`, `exec ${shellLine(words)} "$@"\n`, { hasSecrets: true })];
  const variables = Object.entries({
    ...programEnvironment(sheep.folder, configPath, SINGLE_RANK, program),
    ...codeEnvironment({ program, projectFolder: project.folder }),
  });
  const steps = [
    ["cd", project.folder],
    ...(isStored(sheep) ? [] : [["mkdir", "-p", dirname(sheep.folder.historyPath)]]),
  ];
  const assignments = variables.map(([name, value]) => `${name}=${shellWord(value)}`).join(" ");
  return [...steps.map(shellLine), `${assignments} ${shellLine(command)}`].join(" && ");
}
