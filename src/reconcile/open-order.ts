// What a new job is made from. For most, that is today's project and this command's shell.

import type { Workspace } from "../project/workspace.js";
import { submitterEnvironment } from "../schedulers/environment.js";
import type { Scheduler } from "../schedulers/scheduler.js";
import { codeFor } from "../snapshot/choose.js";
import type { Code } from "../store/orders.js";
import type { Shell } from "../store/shells.js";
import type { Store } from "../store/store.js";

/** An order, ready to submit from. */
export interface OpenOrder {
  readonly project: Workspace;
  readonly code: Code;
  readonly scheduler: Scheduler;
  readonly shell: Shell;
}

export const ownShell = (store: Store): Shell => store.shells.create(submitterEnvironment());

/** Saves the code, and throws if that cannot be done. */
export async function todaysOrder(
  project: Workspace,
  request: { gitSave?: boolean | "snapshot" | undefined; say: (message: string) => void },
): Promise<OpenOrder> {
  const scheduler = await project.schedulers.get();
  return { project, code: await codeFor(project, request, request.say), scheduler, shell: ownShell(project.store) };
}
