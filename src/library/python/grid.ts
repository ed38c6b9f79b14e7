// A grid in Python. Python only lists its XPs and computes its cells.
import { type Driver, REST_SECONDS } from "../../grid/evaluate.js";
import { type NotedCall, PythonLauncher } from "../../grid/python-launcher.js";
import { Bridge } from "../../project/python/bridge.js";
import type { Conversation, Serve } from "../../project/python/conversation.js";
import { findInterpreter } from "../../project/python/interpreter.js";
import type { Workspace } from "../../project/workspace.js";
import { type CellsReply, type Layout, PythonTable } from "../../view/python-table.js";
import { PROJECT_CALLS, serverOf } from "./calls.js";

const bridges = new WeakMap<Workspace, Bridge>();

/** The interpreter that has the project's main. A project in another language gets one for its grids alone. */
function conversationOf(project: Workspace): Conversation {
  if (project.python) return project.python.converse();
  const { folder, settings } = project;
  const main = { module: "", package: "", folder, importRoot: folder };
  const bridge = bridges.get(project) ?? new Bridge(findInterpreter(settings.interpreter, folder), main);
  bridges.set(project, bridge);
  return bridge.converse();
}

/** What calls into the project's own Python code need. */
export function pythonOf(project: Workspace): { python: Conversation; serve: Serve; context: object } {
  const python = conversationOf(project);
  // Where only the project file knows what parameters mean, Python must leave their spelling to it.
  const context = { dir: project.store.dir, spells: !project.settings.toArgs, hasTasks: project.tasks.size > 0 };
  return { python, serve: serverOf(python, PROJECT_CALLS, project), context };
}

let gridsOpened = 0;

export class PythonGrid implements Driver {
  /** Python keeps the explorer under this number. */
  private readonly number = ++gridsOpened;
  /** It is there once the explorer has run. */
  table: PythonTable | undefined;

  /** `file` is absent for an explorer that a script handed to `run_grid`. */
  constructor(
    private readonly project: Workspace,
    private readonly name: string,
    private readonly file?: string,
  ) {}

  /** Only the first call imports the file, so later ones do not pick up an edit. */
  readonly drive: Driver["drive"] = async (herd) => {
    const { project, name, file, number: grid } = this;
    const { python, serve, context } = pythonOf(project);
    const launcher = new PythonLauncher(herd);
    if (project.hasGridLinks) project.store.gridLinks.prepare(name);
    const call = { call: "explore", grid, file, restSeconds: REST_SECONDS, ...context };
    const { layout, pendingWork } = await python.callAndWait<{ layout: Layout; pendingWork: string[] }>(
      call,
      (request) => {
        if (request.call !== "launch") return serve(request);
        // The Python client ships in this package, and sends these fields with this call.
        const { steps, read } = request as typeof request & { steps: NotedCall[]; read: number | null };
        return launcher.replay(steps, read);
      },
    );
    const compute = (rows: object[]): CellsReply => python.call({ call: "cells", grid, file, rows }, serve);
    this.table = new PythonTable(project, layout, compute);
    return { pendingWork };
  };
}
