// Turns a stored order into a project, code and variables that jobs can be submitted from.

import { dirname } from "node:path";
import { DoraError } from "../../base/errors.js";
import { numericJson } from "../../config/json.js";
import { storedConfig } from "../../project/older-records.js";
import { loadAsOrdered } from "../../project/ordered.js";
import { Workspace } from "../../project/workspace.js";
import { type OpenOrder, ownShell } from "../../reconcile/open-order.js";
import { Schedulers } from "../../schedulers/registry.js";
import { xpIfValid } from "../../search/trials.js";
import { inTree } from "../../snapshot/code.js";
import { editedSince, isEdited } from "../../snapshot/moved-on.js";
import { trueTree } from "../../snapshot/true-tree.js";
import type { Clone } from "../../store/attempts.js";
import type { Code, Order, Sample } from "../../store/orders.js";
import type { Shell } from "../../store/shells.js";
import type { Store } from "../../store/store.js";
import { wholeDifference } from "../../xp/drift.js";
import { departuresFrom } from "./orders.js";

/** Jobs may have changed the tree that the order names. */
async function trueCode(code: Code): Promise<Code> {
  if (!code.clone) return code;
  const root = await trueTree(dirname(code.clone.root));
  if (!root) throw new DoraError(`The code that the search was ordered with is gone from ${code.clone.root}.`);
  return inTree(code, code.clone, root);
}

function fitting(order: Order, project: Workspace): Workspace {
  const changes = departuresFrom(order, project);
  if (changes.length === 0) return project;
  throw new DoraError(`The project has changed since its search was ordered: ${changes.join("; ")}.`);
}

function asValue(error: unknown): DoraError {
  if (error instanceof DoraError) return error;
  throw error;
}

/** Whether the project gives the order's samples the same excluded keys too. */
const hasWholeConfig = ({ samples }: Order, project: Workspace): boolean =>
  samples.every(({ record }) => {
    const [ordered, xp] = [storedConfig(record), xpIfValid(project, record.argv)];
    return !!ordered && !!xp && wholeDifference(ordered, xp.resolved).length === 0;
  });

/** A project that the caller has loaded already. A watcher's is not `isFresh`, and may read files that were edited since. */
interface AtHand {
  project: Workspace;
  isFresh: boolean;
}

/** Opens each order once. */
export class Opener {
  private readonly opened = new Map<string, Promise<OpenOrder>>();

  constructor(
    readonly store: Store,
    private readonly atHand?: AtHand,
  ) {}

  open(order: Order): Promise<OpenOrder> {
    const key = JSON.stringify(order);
    const opened = this.opened.get(key) ?? this.load(order);
    this.opened.set(key, opened);
    return opened;
  }

  private async load(order: Order): Promise<OpenOrder> {
    const { store } = this;
    // A colleague cannot read the order's variables, and submits with their own.
    const shell = (await store.shells.read(order.shell)) ?? ownShell(store);
    const code = await trueCode(order.code);
    const project = (await this.sameAtHand(order)) ?? (await this.reloaded(order, code, shell));
    const { scheduler, local = project.settings.local ?? {} } = order.settings;
    const schedulers = new Schedulers(store, local, { option: scheduler, project: undefined });
    return { project, code, scheduler: await schedulers.get(), shell };
  }

  /** Spares a second import of a Python project where nothing at all has changed. */
  private async sameAtHand(order: Order): Promise<Workspace | undefined> {
    const { project, isFresh } = this.atHand ?? {};
    const { code, samples, settings } = order;
    if (project?.folder !== order.origin.folder) return undefined;
    if (code.clone && (!isFresh || (await editedSince(project, code.clone)).length > 0)) return undefined;
    const isSame = ({ record, program }: Sample): boolean => {
      const xp = xpIfValid(project, record.argv);
      return !!xp && numericJson(xp.resolved.config) === record.config && project.programName(xp) === program;
    };
    return samples.every(isSame) && project.interpreter?.() === settings.interpreter ? project : undefined;
  }

  private async reloaded(order: Order, { clone }: Code, { variables }: Shell): Promise<Workspace> {
    const load = async (from?: Clone) => fitting(order, await loadAsOrdered(this.store, order, variables, from));
    if (!clone) return load();
    const saved = await load(clone).catch(asValue);
    if (saved instanceof Workspace && hasWholeConfig(order, saved)) return saved;
    // The project may read a file that git ignores. The working tree has it, and will do if it gives the same XPs.
    const tree = isEdited(order.origin.file, clone) ? undefined : await load().catch(asValue);
    if (tree instanceof Workspace && (saved instanceof DoraError || hasWholeConfig(order, tree))) return tree;
    if (saved instanceof DoraError) throw saved;
    return saved;
  }
}
