import { UsageError } from "../../../base/errors.js";
import { parsePlain } from "../../../config/json.js";
import { revived, valuesByEntry } from "../../../history/curve.js";
import { type Expression, walk } from "../../../results/expression.js";
import { type Fields, sectionOf } from "../../../results/fields.js";
import { curvesOf } from "../../curves.js";
import type { Detail, Frozen, FrozenXp } from "../../protocol.js";
import { sheetOf } from "../../sheet.js";
import type { Source } from "./source.js";

function thaw(xp: FrozenXp): Fields {
  const [fields, curves] = [
    new Map(xp.fields),
    new Map(xp.curves.map(([name, curve, entryCount]) => [name, { curve: revived(curve), entryCount }])),
  ];
  const qualified = (map: ReadonlyMap<string, unknown>, name: string): string =>
    map.has(name) ? name : name.replace(/^(history|stream)\./, "");
  return {
    get: (name) => fields.get(qualified(fields, name)),
    names: (section) => [...fields.keys()].filter((name) => sectionOf(name) === section),
    curve(name) {
      const known = curves.get(qualified(curves, name));
      return known && valuesByEntry(known.curve, known.entryCount);
    },
    wholeCurve: (name, beside) => curves.get(beside ?? qualified(curves, name))?.curve,
  };
}

const FROM_LANDMARKS = ["first", "last", "min", "max", "argmin", "argmax"];
const FROM_WHOLE_CURVES = ["mean", "median", "std", "sum", "count", "at", "at_step", "recent", "points", "curve"];

/** A thinned curve would give these a wrong answer. */
function refuseWholeCurves(expression: Expression): void {
  for (const node of walk(expression)) {
    if (node.kind !== "call") continue;
    if (FROM_WHOLE_CURVES.includes(node.name) || (FROM_LANDMARKS.includes(node.name) && node.args[0]?.kind !== "field"))
      throw new UsageError(
        `The curves in this file are thinned, so it has only ${FROM_LANDMARKS.join(", ")} of a single metric. Use dora ui, or export fewer XPs.`,
      );
  }
}

/** Answers from the data inside an exported file, with the code that the server uses. */
export function exportedSource(frozen: Frozen): Source {
  // The release that wrote this page also wrote its data.
  const xps = (parsePlain(frozen.xps) as FrozenXp[]).map(thaw);
  const [thinned, details] = [new Map(frozen.curves), new Map(frozen.details)];
  const check = frozen.hasWholeCurves ? undefined : refuseWholeCurves;
  return {
    exportedAt: frozen.exportedAt,
    sheet: (request) => async () => sheetOf(xps, frozen.heading, request, check),
    curves: (metric, sigs) => async () => {
      const text = thinned.get(metric);
      if (text !== undefined) return JSON.parse(text);
      return curvesOf(sigs.length > 0 ? xps.filter((xp) => sigs.includes(String(xp.get("sig")))) : xps, metric);
    },
    status: () => async () => undefined,
    detail: (sig) => async () => {
      const text = details.get(sig);
      if (text === undefined) throw new Error(`There is no XP ${sig} in this file.`);
      // The release that wrote this page also wrote its data.
      return parsePlain(text) as Detail;
    },
  };
}
