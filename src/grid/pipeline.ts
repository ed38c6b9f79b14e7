import { DoraError } from "../base/errors.js";
import { suggestOrList } from "../base/text.js";
import { isPlainObject } from "../config/value.js";
import type { ResourceChanges } from "../schedulers/resources.js";
import type { Tags } from "../xp/experiment.js";
import type { XpHandle } from "./herd.js";
import type { AnyLauncher } from "./launcher-types.js";

const KEYS = ["chain", "parallel", "task", "params", "slurm", "tags"];

type Node = Record<string, unknown> & { slurm?: ResourceChanges; tags?: Tags };

function checkNode(node: unknown, where: string): Node {
  if (!isPlainObject(node)) throw new DoraError(`${where} must be { chain }, { parallel } or { task, params }.`);
  const unknown = Object.keys(node).find((key) => !KEYS.includes(key));
  if (unknown) throw new DoraError(`${where} has no key "${unknown}".${suggestOrList(unknown, KEYS)}`);
  const kinds = [node.chain, node.parallel, node.task ?? node.params].filter((kind) => kind !== undefined);
  if (kinds.length > 1) throw new DoraError(`${where} must be one of a chain, parallel branches and a step.`);
  for (const key of ["chain", "parallel"]) {
    if (key in node && !Array.isArray(node[key])) throw new DoraError(`${where}.${key} must be a list of steps.`);
  }
  // The launcher checks `slurm` and `tags` when it is given them.
  return node as Node;
}

/** Asks for a pipeline's steps, and returns those that nothing in it waits for. */
export function launchPipeline(
  launcher: AnyLauncher,
  pipeline: unknown,
  before: XpHandle[] = [],
  where = "plan",
): XpHandle[] {
  const { chain, parallel, task, params, slurm, tags } = checkNode(pipeline, where);
  let own = task === undefined ? launcher : launcher.task(String(task));
  if (slurm !== undefined) own = own.slurm(slurm);
  if (tags !== undefined) own = own.tag(tags);
  if (Array.isArray(chain))
    return chain.reduce<XpHandle[]>(
      (last, node, at) => launchPipeline(own, node, last, `${where}.chain[${at}]`),
      before,
    );
  if (Array.isArray(parallel)) {
    // An empty group must not cut the chain that it is in.
    if (parallel.length === 0) return before;
    return parallel.flatMap((node, at) => launchPipeline(own, node, before, `${where}.parallel[${at}]`));
  }
  return [own.after(before)(typeof params === "function" ? params([...before]) : params)];
}
