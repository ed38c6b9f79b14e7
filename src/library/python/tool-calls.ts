// What only a script or a notebook may ask for: it has started this process, and not the other way round.
import { DoraError } from "../../base/errors.js";
import { loadWorkspace } from "../../project/load.js";
import { incomingMessages } from "../../project/python/channel.js";
import type { Conversation } from "../../project/python/conversation.js";
import type { Workspace } from "../../project/workspace.js";
import { pythonResources } from "../../project/yaml-project.js";
import type { OtherProcess } from "../../runner/other-process.js";
import type { Screenful } from "../../view/display.js";
import { jobForPython, xpForPython } from "../../view/python-xp.js";
import { render } from "../../view/render.js";
import { colorsIf } from "../../view/style.js";
import { subjectOf } from "../../view/xp.js";
import { makeFolders } from "../exchange.js";
import { type Arguments, experimentsOf } from "../experiments.js";
import { selectedXps } from "../grid-rows.js";
import { openGrid } from "../open-grid.js";
import { joinRun, runBeside } from "../run-beside.js";
import { driveGrid, type GridOptions } from "../run-grid.js";
import { type Calls, JOB_CALLS, type Known, PROJECT_CALLS } from "./calls.js";
import { PythonGrid } from "./grid.js";

const say = (text: string): void => console.error(text);

interface RunRequest extends Known {
  pid: number;
  executable: string;
  group: string | null;
  workers: number;
  clear?: boolean;
  acceptDrift?: boolean;
}

/** Makes this process the runner of the one that asks. It answers no further call. */
async function run(project: Workspace, request: RunRequest, python: Conversation): Promise<never> {
  const { argv, pid, executable, group, workers, clear, acceptDrift } = request;
  process.env.DORA_PYTHON = executable;
  const begin: OtherProcess["begin"] = (env) => {
    python.replyEarly(env);
    return incomingMessages();
  };
  await runBeside(project, project.experiment(argv), { pid, group, begin }, { workers, clear, acceptDrift, say });
  return process.exit(0);
}

interface GridRequest {
  name: string;
  options: GridOptions;
  slurm: Record<string, unknown>;
  init: boolean;
  hasColors: boolean;
}

/** Python prints everything, since a notebook does not see this process's output. */
async function grid(project: Workspace, request: GridRequest, python: Conversation): Promise<object[]> {
  const { name, options, slurm, init, hasColors } = request;
  const tell = (text: string): void => void (options.silent || python.call({ call: "say", text }));
  const screen = { width: Number.POSITIVE_INFINITY, height: Number.POSITIVE_INFINITY, colors: colorsIf(hasColors) };
  const display: Screenful = {
    isLive: false,
    clear() {},
    show: (snapshot) => python.call({ call: "show", text: render(snapshot, screen).join("\n") }),
    print: (lines) => lines.length > 0 && tell(lines.join("\n")),
  };
  project.changeResources(pythonResources(slurm));
  const source = { name, explorer: new PythonGrid(project, name) };
  const opened = await openGrid(project, source, {
    patterns: options.patterns,
    toCancel: options.rules?.cancel,
    say: tell,
  });
  if (init) await makeFolders(project, selectedXps(opened), tell);
  const { result, view } = await driveGrid(project, opened, { ...options, display, say: tell });
  if (result.problems.length > 0) throw new DoraError(result.problems.join("\n"));
  return view.shown.map((sheep) => ({
    xp: xpForPython(project, subjectOf(sheep.xp)),
    job: jobForPython(project, sheep),
  }));
}

export const TOOL_CALLS: Calls = {
  ...PROJECT_CALLS,
  ...JOB_CALLS,
  run,
  grid,
  join: (project, { sig, group }: { sig: string; group: string }) => joinRun(project, sig, group),
};

export interface LocateRequest extends Arguments {
  package?: string;
  mainModule?: string;
  acceptDrift?: boolean;
  executable: string;
}

/** What `dora run` would run, for `python -m dora run` to run it itself. Nothing unless that is a decorated main. */
export async function locate(request: LocateRequest): Promise<object | undefined> {
  process.env.DORA_PYTHON = request.executable;
  const project = await loadWorkspace(request.package, { mainModule: request.mainModule, onlyLooks: true });
  if (!project.python) return undefined;
  const xps = await experimentsOf(project, request, { acceptDrift: request.acceptDrift, say });
  if (xps.some(({ task }) => task)) return undefined;
  return { ...project.python.main, dir: project.store.dir, xps: xps.map((xp) => xpForPython(project, subjectOf(xp))) };
}
