import { type Fields, namesIn } from "./fields.js";
import type { Table } from "./tabulate.js";
import { areEqual } from "./values.js";

/** One row for each field in which the XPs differ: in config, task, tags, commit, epochs and last metrics. */
export function compareXps(xps: readonly Fields[]): Table {
  const sigs = xps.map((xp) => String(xp.get("sig")));
  const settings = [...namesIn(xps, ["config", "tag"]), "info.task", "info.commit", "info.snapshot", "info.epochs"];
  const rows = [...settings, ...namesIn(xps, ["metric"])].flatMap((field) => {
    const values = xps.map((xp) => xp.get(field));
    const isSame = (value: unknown): boolean =>
      areEqual(value, values[0]) && (value === undefined) === (values[0] === undefined);
    return values.every(isSame) ? [] : { field, ...Object.fromEntries(sigs.map((sig, at) => [sig, values[at]])) };
  });
  return { columns: ["field", ...sigs], rows, notes: [] };
}
