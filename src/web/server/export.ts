import fs from "node:fs";
import { numericJson } from "../../config/json.js";
import { bestPoint, type Curve, lengthOf, pick } from "../../history/curve.js";
import { SECTIONS } from "../../results/fields.js";
import { curvesOf } from "../curves.js";
import { hiplotCsv } from "../hiplot.js";
import type { FrozenXp } from "../protocol.js";
import { sheetOf } from "../sheet.js";
import type { Board } from "./board.js";
import { detailOf } from "./detail.js";
import { pageHtml } from "./html.js";
import type { LiveXp } from "./live-xp.js";

/** What keeps an exported page small enough to send to someone. */
const MOST = { curveValues: 500_000, imageBytes: 20 * 2 ** 20, logBytes: 4 * 2 ** 20, bytesOfOneLog: 2 ** 16 };

/** The points that first, last, min, max, argmin and argmax depend on. */
function landmarksOf(curve: Curve): Curve {
  const points = [0, lengthOf(curve) - 1, bestPoint(curve.values, 1), bestPoint(curve.values, -1)];
  const known = points.flatMap((point) => (point !== undefined && lengthOf(curve) > 0 ? point : []));
  return pick(
    curve,
    [...new Set(known)].sort((a, b) => a - b),
  );
}

function freeze(xp: LiveXp, computed: [string, unknown][], hasWholeCurves: boolean): FrozenXp {
  const fields = SECTIONS.flatMap((section) => xp.names(section));
  const metrics = xp.names("metric");
  const hasOwnClocks = metrics.some((name) => xp.wholeCurve(name)?.countsApart);
  return {
    fields: [...fields.map((name): [string, unknown] => [name, xp.get(name)]), ...computed],
    curves: metrics.flatMap((name): FrozenXp["curves"] => {
      const curve = xp.wholeCurve(name);
      // Only a curve with steps of its own is related to the others by time.
      const kept = curve && { ...curve, times: hasOwnClocks ? curve.times : undefined };
      return kept ? [[name, hasWholeCurves ? kept : landmarksOf(kept), xp.curve(name)?.length ?? 0]] : [];
    }),
  };
}

/** One page that needs no server. `notes` say what was left out of it. */
export function exportHtml({ xps, heading, project }: Board): { text: string; notes: string[] } {
  const lengths = xps.flatMap((xp) => xp.names("metric").map((name) => xp.wholeCurve(name)?.values.length ?? 0));
  const hasWholeCurves = lengths.reduce((sum, length) => sum + length, 0) <= MOST.curveValues;
  const notes = new Set<string>();
  if (!hasWholeCurves)
    notes.add("The curves are thinned, so filters in the file have only first, last, min, max, argmin and argmax.");
  let imageBytes = 0;
  const sourceOf = ({ path }: { path: string }): string | undefined => {
    const { size } = fs.statSync(path);
    if (imageBytes + size > MOST.imageBytes) {
      notes.add(`Images beyond ${MOST.imageBytes / 2 ** 20} MiB are left out. Export fewer XPs to have them.`);
      return undefined;
    }
    imageBytes += size;
    return `data:image/png;base64,${fs.readFileSync(path, "base64")}`;
  };
  const logBytes = Math.min(MOST.bytesOfOneLog, Math.ceil(MOST.logBytes / xps.length));
  // An explorer's expressions are worked out now, while the curves are whole.
  const results = sheetOf(xps, heading, { filter: "", columns: [] }).values.filter(({ kind }) => kind === "result");
  const computed = (xp: LiveXp, at: number) =>
    results.flatMap(({ name, values }): [string, unknown][] =>
      xp.get(name) === undefined ? [[name, values[at]]] : [],
    );
  const text = pageHtml({
    heading,
    exportedAt: new Date().toJSON(),
    hasWholeCurves,
    xps: numericJson(xps.map((xp, at) => freeze(xp, computed(xp, at), hasWholeCurves))),
    curves: hasWholeCurves ? [] : heading.metrics.map((metric) => [metric, JSON.stringify(curvesOf(xps, metric))]),
    details: xps.map((xp) => [xp.sig, numericJson(detailOf(project, xp, { logBytes, sourceOf }))]),
  });
  return { text, notes: [...notes] };
}

/** Every setting that varies, and the explorer's metrics or else all of them. */
export function exportCsv({ xps, heading, choosesMetrics }: Board): { text: string; notes: string[] } {
  const sheet = sheetOf(xps, heading, { filter: "", columns: choosesMetrics ? [] : heading.offered });
  return {
    text: hiplotCsv(sheet.xps, sheet.values, [...xps.keys()]),
    notes: sheet.problems.slice(heading.problems.length),
  };
}
