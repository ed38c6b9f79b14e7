// Divides the GPUs and CPUs that were asked for among nodes and ranks.
import { UsageError } from "../base/errors.js";
import type { Resources } from "./resources.js";

/** Resources as a scheduler counts them. What is undefined was not asked for. */
export interface Layout {
  nodes: number;
  gpusPerNode: number;
  tasksPerNode: number;
  cpusPerTask: number | undefined;
  /** For each node. */
  megabytes: number | undefined;
}

const NODE_GPUS = 8;
const MEGABYTES: Record<string, number> = { K: 1 / 1024, M: 1, G: 1024, T: 1024 ** 2 };

function megabytesOf(mem: number | string): number {
  const unit = /[KMGT]/.exec(String(mem).toUpperCase())?.[0] ?? "G";
  return Math.ceil(Number.parseFloat(String(mem)) * (MEGABYTES[unit] ?? 1));
}

/** The number of ranks that share `gpus` GPUs on one node. */
export const ranksOn = (
  gpus: number,
  asked: { tasksPerNode?: number | undefined; oneTaskPerNode?: boolean | undefined },
): number => asked.tasksPerNode ?? (asked.oneTaskPerNode ? 1 : Math.max(1, gpus));

export function layoutOf(resources: Resources): Layout {
  const { gpus = 0, nodeGpus, cpusPerGpu = 0, memPerGpu = 0, mem } = resources;
  const nodes = resources.nodes ?? Math.max(1, Math.ceil(gpus / (nodeGpus ?? NODE_GPUS)));
  const gpusPerNode = gpus / nodes;
  if (!Number.isInteger(gpusPerNode) || gpusPerNode > (nodeGpus ?? gpusPerNode)) {
    throw new UsageError(
      `${gpus} GPUs do not spread evenly over ${nodes} nodes of ${nodeGpus ?? NODE_GPUS}. Change \`gpus\`, \`nodes\` or \`nodeGpus\`.`,
    );
  }
  const tasksPerNode = ranksOn(gpusPerNode, resources);
  return {
    nodes,
    gpusPerNode,
    tasksPerNode,
    cpusPerTask: resources.cpusPerTask ?? (Math.ceil((cpusPerGpu * gpusPerNode) / tasksPerNode) || undefined),
    megabytes: mem === undefined ? megabytesOf(memPerGpu * gpusPerNode) || undefined : megabytesOf(mem),
  };
}
