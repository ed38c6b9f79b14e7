import fs from "node:fs";
import { join } from "node:path";
import { withResources } from "../../schedulers/resources.js";
import type { Settings } from "../settings.js";
import type { OpenedProject } from "../workspace.js";
import { withBlocks } from "../yaml-project.js";
import { ArgparseSource } from "./argparse-source.js";
import { inspectorFor } from "./inspector.js";
import { findInterpreter } from "./interpreter.js";
import { blocksIn, openHydraMain } from "./open-hydra.js";
import { dictOf, type MainInspector, type PythonMain } from "./protocol.js";
import { unusedCustomisations } from "./unused.js";

const PYTHON_DORA_RESOURCES = { gpus: 1, memPerGpu: 40, cpusPerGpu: 10, time: 1200 };

export interface PythonProject {
  module: string;
  package: string;
  folder: string;
  /** The project file and its settings, if there is one. */
  file?: string;
  settings?: Settings;
}

export function mainOf({ module, package: name, folder }: PythonProject): PythonMain {
  const [top = ""] = module.split(".");
  const holds = (root: string): boolean => [top, `${top}.py`].some((name) => fs.existsSync(join(root, name)));
  const source = join(folder, "src");
  return { module, package: name, folder, importRoot: !holds(folder) && holds(source) ? source : folder };
}

export interface PythonOptions extends Pick<PythonMain, "clone"> {
  /** No job will be started, so what Python last said about the project will do if its files are unchanged. */
  onlyLooks?: boolean | undefined;
}

/** `given` is a main that is imported already. */
export async function openPythonProject(
  project: PythonProject,
  { onlyLooks = false, clone, given }: PythonOptions & { given?: MainInspector | undefined },
): Promise<OpenedProject> {
  const { folder, settings: own = {} } = project;
  const main = { ...mainOf(project), clone };
  const interpreter = (): string => findInterpreter(own.interpreter, folder);
  const inspector = given ?? inspectorFor(main, interpreter, onlyLooks);
  const { description } = inspector;
  if (!given && !onlyLooks) for (const text of unusedCustomisations(description, own)) console.error(`dora: ${text}`);
  const blocks = new Map([
    ["dora", dictOf(description.settings)],
    ["slurm", dictOf(description.slurm)],
  ]);
  const declared = withBlocks(blocksIn(blocks, description.file), {
    ...own,
    signature: own.signature ?? "python-dora",
  });
  const { source, settings } =
    description.kind === "argparse"
      ? { source: new ArgparseSource(description, inspector), settings: declared }
      : openHydraMain(description, inspector, declared, folder);
  const grids = [description.packageFolder ?? [], folder].flat().map((place) => join(place, "grids"));
  return {
    file: project.file ?? description.file,
    folder,
    source,
    settings: {
      ...settings,
      grids:
        settings.grids ??
        (project.file && grids.find((at) => fs.existsSync(at))) ??
        join(description.packageFolder ?? folder, "grids"),
      slurm: withResources(withResources(PYTHON_DORA_RESOURCES, settings.slurm ?? {}), own.slurm ?? {}),
    },
    python: { main, converse: () => inspector.converse() },
    interpreter,
    variables: description.variables,
    programName: main.module,
    program: (xp) => ({
      command: [
        interpreter(),
        "-m",
        "dora._job",
        main.module,
        ...source.commandArgs(xp.resolved, "overrides", xp.argv),
      ],
      env: { PYTHONPATH: main.importRoot, ...(own.exclude && { DORA_EXCLUDE: JSON.stringify(own.exclude) }) },
    }),
  };
}
