// Loads a project as an order has it: under the order's variables and settings, and from its saved code if asked to.
import { awaitWithVariables, type Variables } from "../base/variables.js";
import { numericJson } from "../config/json.js";
import type { Resolved } from "../config/source.js";
import { withTexts } from "../config/value.js";
import { inClone } from "../snapshot/code.js";
import type { Clone } from "../store/attempts.js";
import type { Order } from "../store/orders.js";
import type { Store } from "../store/store.js";
import { reopenProject } from "./load.js";
import type { OpenedTask } from "./task.js";
import { type OpenedProject, Workspace } from "./workspace.js";

/** A default that is made from `__file__` must be what it was in the user's own tree, or it would count as changed. */
function asInOwnTree<T extends OpenedTask>(task: T, { original, root }: Clone): T {
  const back = (text: string): string => text.replaceAll(root, () => original);
  const moved = (resolved: Resolved): Resolved => ({
    ...resolved,
    config: withTexts(resolved.config, back),
    defaults: withTexts(resolved.defaults, back),
    ...(resolved.signed && { signed: moved(resolved.signed) }),
  });
  const { source, settings } = task;
  const resolve = source.resolve.bind(source);
  source.resolve = (argv) => {
    const resolved = resolve(argv);
    return numericJson(resolved.defaults).includes(root) ? moved(resolved) : resolved;
  };
  return settings.command ? { ...task, settings: { ...settings, command: settings.command.map(back) } } : task;
}

async function openSaved({ origin }: Order, clone: Clone): Promise<OpenedProject> {
  const place = { file: inClone(origin.file, clone), folder: inClone(origin.folder, clone) };
  const opened = await reopenProject({ ...origin, ...place }, clone);
  const tasks = new Map(Array.from(opened.tasks ?? [], ([name, task]) => [name, asInOwnTree(task, clone)]));
  return { ...asInOwnTree(opened, clone), tasks };
}

/** With no `clone`, it comes from the working tree. */
export function loadAsOrdered(store: Store, order: Order, shell: Variables, clone?: Clone): Promise<Workspace> {
  const { scheduler, local, shared, interpreter } = order.settings;
  const variables = { ...shell, ...(interpreter && { DORA_PYTHON: interpreter }) };
  return awaitWithVariables(variables, async () => {
    const opened = await (clone ? openSaved(order, clone) : reopenProject(order.origin));
    const settings = { ...opened.settings, ...(local && { local }), ...(shared && { shared }) };
    const options = { mainModule: order.origin.mainModule, scheduler, ordered: { store, variables } };
    return new Workspace({ ...opened, settings }, options);
  });
}
