import { csvOf } from "../results/csv.js";
import type { Column, XpRow } from "./protocol.js";

/** The XPs at `positions` as HiPlot loads them. It knows a row by `uid`, and its parent, here none, by `from_uid`. */
export function hiplotCsv(xps: readonly XpRow[], columns: readonly Column[], positions: readonly number[]): string {
  const titled = columns.map(({ name, values }) => ({
    title: /^(from_)?uid$/.test(name) ? `history.${name}` : name,
    values,
  }));
  const rows = positions.map((at) => ({
    uid: xps[at]?.sig,
    from_uid: null,
    "info.state": xps[at]?.state,
    ...Object.fromEntries(titled.map(({ title, values }) => [title, values[at]])),
  }));
  const titles = new Set(["uid", "from_uid", "info.state", ...titled.map(({ title }) => title)]);
  return `${csvOf({ columns: [...titles], rows })}\n`;
}
