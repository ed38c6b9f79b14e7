// XPs and sheeps as the Python client takes them.
import { numericJson } from "../config/json.js";
import { withSecrets } from "../config/secrets.js";
import type { Workspace } from "../project/workspace.js";
import { isActive, jobId, type Sheep } from "../reconcile/sheep.js";
import { pythonJson } from "../xp/python-dora.js";
import { logOf, type Subject } from "./xp.js";

export function xpForPython(project: Workspace, { sig, argv, delta, config, today }: Subject): object {
  const isMain = today && !today.task;
  return {
    sig,
    argv: isMain ? project.main.source.commandArgs(today.resolved, "overrides", withSecrets(argv)) : argv,
    folder: project.store.xp(sig).path,
    delta: pythonJson(delta.map(({ path, value }) => [path.join("."), value])),
    // Python has no means to compose the config of a task, or of a project in another language.
    config: project.python && !today?.task ? undefined : numericJson(project.received(sig, config)),
  };
}

export function jobForPython(project: Workspace, sheep: Sheep): object {
  return {
    state: sheep.state,
    reason: sheep.reason ?? null,
    failure: (sheep.state === "failed" && sheep.failure) || null,
    jobId: jobId(sheep) ?? null,
    log: logOf(project, sheep) ?? null,
    isActive: isActive(sheep),
  };
}
