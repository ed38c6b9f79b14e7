// Loads a project as an order has it: under the order's variables and settings, and from its saved code if asked to.
import { awaitWithVariables, type Variables } from "../base/variables.js";
import type { Recipe, Resolved } from "../config/source.js";
import { withTexts } from "../config/value.js";
import { inClone } from "../snapshot/code.js";
import type { Clone } from "../store/attempts.js";
import type { Order } from "../store/orders.js";
import type { Store } from "../store/store.js";
import { reopenProject } from "./load.js";
import type { OpenedTask } from "./task.js";
import { type OpenedProject, Workspace } from "./workspace.js";

type Back = (text: string) => string;

const valuesBack = <T extends string | undefined>(texts: Record<string, T>, back: Back): Record<string, T> =>
  Object.fromEntries(Object.entries(texts).map(([key, text]) => [key, (text && back(text)) as T]));

const recipeBack = (recipe: Recipe, back: Back): Recipe => ({
  ...recipe,
  written: back(recipe.written),
  results: valuesBack(recipe.results, back),
  variables: valuesBack(recipe.variables, back),
});

function resolvedBack(resolved: Resolved, back: Back): Resolved {
  const { config, defaults, signed, recipe } = resolved;
  return {
    ...resolved,
    config: withTexts(config, back),
    defaults: withTexts(defaults, back),
    recipe: recipe && ((fixed) => recipeBack(recipe(fixed), back)),
    ...(signed && { signed: resolvedBack(signed, back) }),
  };
}

/**
 * A project that is loaded from a clone finds its paths there, as through `__file__`. They may name data that git
 * ignores, so its configs and commands get the paths that they would have had in the user's own tree.
 */
function asInOwnTree<T extends OpenedTask>(task: T, { original, root }: Clone): T {
  const back: Back = (text) => text.replaceAll(root, () => original);
  const { source, settings } = task;
  const { command, args } = settings;
  const resolve = source.resolve.bind(source);
  source.resolve = (argv) => resolvedBack(resolve(argv), back);
  const argsBack: typeof args = typeof args === "function" ? (config) => args(config).map(back) : args;
  return {
    ...task,
    settings: { ...settings, ...(command && { command: command.map(back) }), ...(argsBack && { args: argsBack }) },
  };
}

async function openSaved({ origin }: Order, clone: Clone): Promise<OpenedProject> {
  const place = { file: inClone(origin.file, clone), folder: inClone(origin.folder, clone) };
  const opened = await reopenProject({ ...origin, ...place }, clone);
  const tasks = new Map(Array.from(opened.tasks ?? [], ([name, task]) => [name, asInOwnTree(task, clone)]));
  return { ...asInOwnTree(opened, clone), tasks };
}

/** With no `clone`, the project comes from the working tree. */
export function loadAsOrdered(store: Store, order: Order, shell: Variables, clone?: Clone): Promise<Workspace> {
  const { scheduler, local, shared, interpreter } = order.settings;
  const variables = {
    ...shell,
    DORA_PROJECT_FOLDER: order.origin.folder,
    ...(interpreter && { DORA_PYTHON: interpreter }),
  };
  return awaitWithVariables(variables, async () => {
    const opened = await (clone ? openSaved(order, clone) : reopenProject(order.origin));
    const settings = { ...opened.settings, ...(local && { local }), ...(shared && { shared }) };
    const options = { mainModule: order.origin.mainModule, scheduler, ordered: { store, variables } };
    return new Workspace({ ...opened, settings }, options);
  });
}
