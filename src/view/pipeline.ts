import { groupBy } from "../base/collections.js";
import { parentsFirst } from "../base/graph.js";
import { count, printable } from "../base/text.js";
import { draw } from "./draw.js";
import { type Colors, widthOf } from "./style.js";

export interface Step {
  sig: string;
  name: string;
  parents: readonly string[];
  /** Its time limit, if it has one. */
  minutes: number | undefined;
}

interface Node extends Step {
  row: number;
  end: number;
  /** The parent that ends last. The step is drawn under it. */
  under?: Node | undefined;
}

function clock(minutes: number): string {
  const seconds = Math.round(minutes * 60);
  const pad = (value: number): string => String(Math.floor(value)).padStart(2, "0");
  return `${Math.floor(seconds / 3600)}:${pad((seconds / 60) % 60)}:${pad(seconds % 60)}`;
}

function schedule(steps: readonly Step[]): Map<string, Node> {
  const nodes = new Map(steps.map((step, row): [string, Node] => [step.sig, { ...step, row, end: 0 }]));
  const parentsOf = ({ parents }: Node): Node[] => parents.flatMap((sig) => nodes.get(sig) ?? []);
  for (const node of parentsFirst([...nodes.values()], parentsOf).order) {
    node.under = latest(parentsOf(node));
    node.end = (node.under?.end ?? 0) + (node.minutes ?? 0);
  }
  return nodes;
}

/** Of those that end together, the one that was asked for last, so that a join is drawn below its branches. */
function latest(nodes: readonly Node[]): Node | undefined {
  const isLater = (a: Node, b: Node): boolean => a.end > b.end || (a.end === b.end && a.row > b.row);
  return nodes.reduce<Node | undefined>((best, node) => (!best || isLater(node, best) ? node : best), undefined);
}

/** Each node with the lines that lead to it. A chain keeps its indent, so that a long one stays narrow. */
function branches(nodes: readonly Node[]): [Node, string][] {
  const children = groupBy(nodes, (node) => node.under);
  const lines: [Node, string][] = [];
  const stack = (children.get(undefined) ?? []).map((node) => ({ node, lead: "● ", indent: "" })).reverse();
  for (let top = stack.pop(); top; top = stack.pop()) {
    const { node, lead, indent } = top;
    lines.push([node, lead]);
    const below = children.get(node) ?? [];
    for (const [at, child] of below.toReversed().entries()) {
      const [joint, more] = below.length === 1 ? ["↳ ", ""] : at === 0 ? ["└─● ", "  "] : ["├─● ", "│ "];
      stack.push({ node: child, lead: indent + joint, indent: indent + more });
    }
  }
  return lines;
}

/** A grid's steps as a tree, with their time limits and the longest path through them. */
export function drawPipeline(steps: readonly Step[], colors: Colors): string[] {
  const bySig = schedule(steps);
  const nodes = [...bySig.values()];
  const path: Node[] = [];
  for (let node = latest(nodes); node; node = node.under) path.push(node);
  const critical = new Set(path);
  const alsoAfter = ({ parents, under }: Node): string => {
    const others = parents.filter((sig) => sig !== under?.sig);
    if (others.length > 4) return count(others.length, "step");
    return others
      .map((sig) => (bySig.has(sig) ? `#${bySig.get(sig)?.row}` : sig))
      .sort((a, b) => a.localeCompare(b, "en", { numeric: true }))
      .join(" ");
  };
  const body = branches(nodes).map(([node, lead]) => [
    String(node.row),
    lead + printable(node.name || "(the defaults)"),
    node.sig,
    node.minutes === undefined ? "-" : clock(node.minutes),
    clock(node.end),
    critical.has(node) ? colors.yellow("*") : "",
    alsoAfter(node),
  ]);
  const rows = [["#", "step", "sig", "time", "ends by", "critical", "also after"].map(colors.bold), ...body];
  const widths = (rows[0] ?? []).map((_, at) => rows.reduce((most, row) => Math.max(most, widthOf(row[at] ?? "")), 0));
  const untimed = nodes.filter(({ minutes }) => minutes === undefined).length;
  const route = path.map(({ row }) => `#${row}`).reverse();
  if (route.length > 12) route.splice(6, route.length - 12, "…");
  return [
    ...draw({ widths, aligns: ["right", "left", "left", "right", "right", "left", "left"], rows }),
    `Critical path: ${route.join(" → ")}, ${clock(path[0]?.end ?? 0)} at the time limits, without queueing.`,
    ...(untimed > 0 ? [`No time limit is set for ${count(untimed, "step")}, counted as 0.`] : []),
  ];
}
