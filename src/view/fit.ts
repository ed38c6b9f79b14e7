// Makes the columns of a table fit the width of a screen.
import type { Heading } from "./columns.js";

export interface Field extends Heading {
  /** Which of the usual columns it is. */
  key?: string;
  group: string;
  cells: string[];
  width: number;
}

/** Gives up the least useful things first. Returns the fields that stay, and how many metrics do not. */
function fit(meta: Field[], metrics: Field[], width: number): { fields: Field[]; hidden: number } {
  let fields = [...meta, ...metrics];
  const excess = (): number => fields.reduce((sum, item) => sum + item.width + 2, -2) - width;
  const shrink = (item: Field | undefined, least: number): void => {
    if (item && excess() > 0) item.width = Math.min(item.width, Math.max(least, item.width - excess()));
  };
  const [name, state, job] = ["name", "state", "job"].map((key) => meta.find((item) => item.key === key));
  const natural = new Map(meta.map((item) => [item, item.width]));
  for (const item of metrics) shrink(item, 16);
  shrink(state, 24);
  shrink(name, 24);
  for (const item of metrics.toReversed()) {
    if (excess() > 0 && fields.length === meta.length + 2) shrink(name, 12);
    if (excess() > 0 && fields.length === meta.length + 2) fields = fields.filter((other) => other !== job);
    if (excess() > 0 || fields.at(-1)?.title === "|") fields = fields.filter((other) => other !== item);
  }
  shrink(state, 9);
  shrink(name, 4);
  while (excess() > 0 && fields.length > 1) fields.pop();
  // Dropping a column can leave room to give back.
  for (const item of [name, state])
    if (item) item.width = Math.min(natural.get(item) ?? 0, item.width + Math.max(0, -excess()));
  return { fields, hidden: metrics.filter((item) => item.title !== "|" && !fields.includes(item)).length };
}

/** The columns of health give way, from the first, rather than leave fewer metrics than this. */
const FEW_METRICS = 3;

export function fitWithHealth(meta: Field[], health: Field[], metrics: Field[], width: number): ReturnType<typeof fit> {
  const copies = (fields: Field[]): Field[] => fields.map((item) => ({ ...item }));
  const mayHide = Math.max(0, metrics.filter(({ title }) => title !== "|").length - FEW_METRICS);
  for (const first of health.keys()) {
    const wanted = [...meta, ...health.slice(first)];
    const fitted = fit(copies(wanted), copies(metrics), width);
    const isNameLegible = fitted.fields.every(
      (item, at) => item.key !== "name" || item.width >= Math.min(20, wanted[at]?.width ?? 0),
    );
    if (fitted.hidden <= mayHide && isNameLegible) return fitted;
  }
  return fit(meta, metrics, width);
}
