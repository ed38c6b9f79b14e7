// Looks at a plain script, and drafts its project file and a first grid.
import { join } from "node:path";
import { DoraError } from "../base/errors.js";
import { count, shortList } from "../base/text.js";
import { shownPath } from "../base/user-code.js";
import type { ConfigSource } from "../config/source.js";
import { type Dict, isNumber, leaves } from "../config/value.js";
import { dictOf, type HydraDescription } from "../project/python/protocol.js";
import { folderCandidates } from "../project/python/script-folder.js";
import { openScriptProject } from "../project/python/script-project.js";

interface Survey {
  defaults: Dict;
  /** The parameters that the grid must give. */
  required: readonly string[];
  folderArg?: string | undefined;
  findings: string[];
}

function surveyHydra({ configFolder, configName }: HydraDescription, source: ConfigSource): Survey {
  const place = configFolder === null || configName === null ? "its code" : shownPath(join(configFolder, configName));
  const findings = [`a @hydra.main, whose config is in ${place}.`, "Hydra's run folder will be each XP's own."];
  try {
    const defaults = source.resolve([]).config;
    const open = [...leaves(defaults)].flatMap(([path, value]) => (value === "???" ? path.join(".") : []));
    if (open.length > 0) findings.push(`These are ???, so set those that the script reads: ${shortList(open)}.`);
    return { defaults, required: [], findings };
  } catch (error) {
    if (!(error instanceof DoraError)) throw error;
    return { defaults: new Map(), required: [], findings: [...findings, `The grid must mend this: ${error.message}`] };
  }
}

function surveyParser(defaults: Dict, required: readonly string[]): Survey {
  const [folderArg] = folderCandidates(defaults);
  const findings = [
    `an ArgumentParser with ${count(defaults.size, "parameter")}: ${shortList([...defaults.keys()])}.`,
    folderArg
      ? `${folderArg} will receive each XP's own folder.`
      : "No parameter seems to name an output folder. If one does, set `folderArg`, or all XPs will write to one place.",
  ];
  return { defaults, required: required.filter((key) => key !== folderArg), folderArg, findings };
}

const keyText = (key: string): string => (/^[a-z_]\w*$/i.test(key) ? key : JSON.stringify(key));

/** Two values of the learning rate, or else of the seed. */
function sweepLine(defaults: Dict): string {
  const numbers = [...leaves(defaults)].filter(([, value]) => isNumber(value));
  const find = (name: RegExp) => numbers.find(([path]) => name.test(path.at(-1) ?? ""));
  const [rate, seed] = [find(/^(lr|learning_?rate)$/i), find(/^(random_?)?seed$/i)];
  const [path, value] = rate ?? seed ?? [];
  if (!path) return "launcher();";
  const other = rate ? Number((Number(value) / 2).toPrecision(6)) : Number(value) + 1;
  return `for (const value of [${Number(value)}, ${other}]) launcher({ ${keyText(path.join("."))}: value });`;
}

export async function surveyScript(
  script: string,
  folder: string,
): Promise<{ project: string; grid: string; findings: string[] }> {
  const file = join(folder, "dora.config.ts");
  const { description, source } = await openScriptProject({ script, folder, file, settings: { script } }, {});
  const { defaults, required, folderArg, findings } =
    description.kind === "hydra"
      ? surveyHydra(description, source)
      : surveyParser(dictOf(description.defaults), description.required ?? []);
  const settings = Object.entries({ script, folderArg }).flatMap(([key, value]) =>
    value ? `${key}: ${JSON.stringify(value)}` : [],
  );
  const blanks = required.map((key) => `${keyText(key)}: "…"`).join(", ");
  const body = [
    ...(blanks
      ? ["// The script requires these. Fill them in, and uncomment the line.", `// launcher.bind_({ ${blanks} });`]
      : []),
    sweepLine(defaults),
  ];
  const [first, ...others] = findings;
  return {
    project: `import { defineProject } from "dora-xp";\n\nexport default defineProject({ ${settings.join(", ")} });\n`,
    grid: `import type { Launcher } from "dora-xp";\n\nexport function explorer(launcher: Launcher): void {\n  ${body.join("\n  ")}\n}\n`,
    findings: [
      `${script} has ${first}`,
      ...others,
      ...(blanks ? [`It requires ${shortList(required)}. Fill that in, in grids/mygrid.ts.`] : []),
    ],
  };
}
