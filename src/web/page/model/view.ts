/** What was chosen on one axis: the numbers in `range`, and the other values whose identities are in `picks`. */
export interface Brush {
  range?: readonly [number, number] | undefined;
  picks: readonly string[];
}

/** All that the reader has chosen. It lives in the address, and what is undefined has the project's default. */
export interface View {
  filter: string;
  columns: readonly string[] | undefined;
  color: string | undefined;
  /** Whether an axis has a log scale. */
  scales: ReadonlyMap<string, boolean>;
  brushes: ReadonlyMap<string, Brush>;
  sort: { column: string; sign: 1 | -1 } | undefined;
  metric: string | undefined;
  logCurves: boolean;
  /** The setting that curves are averaged over. */
  over: string | undefined;
  steps: readonly [number, number] | undefined;
  /** The title of the search that is plotted. */
  search: string | undefined;
  theme: "light" | "dark" | undefined;
  xp: string | undefined;
}

/** A draft, such as a brush that is still being dragged, is drawn but kept out of the address. */
export type Update = (change: Partial<View>, how?: { isDraft: boolean }) => void;

export function withEntry<T>(map: ReadonlyMap<string, T>, key: string, value: T | undefined): Map<string, T> {
  const copy = new Map(map);
  if (value === undefined) copy.delete(key);
  else copy.set(key, value);
  return copy;
}

const rangeText = (range: Brush["range"]): string | undefined =>
  range?.map((end) => (Number.isFinite(end) ? end : "")).join("..");

function rangeOf(text: string | null): Brush["range"] {
  const [low, high] = text?.split("..") ?? [];
  if (low === undefined || high === undefined) return undefined;
  const range = [Number(low || "-Infinity"), Number(high || "Infinity")] as const;
  return range[0] <= range[1] ? range : undefined;
}

/** Reads the part of an address after #, and passes over what makes no sense. */
export function viewOf(hash: string): View {
  const query = new URLSearchParams(hash.replace(/^#/, ""));
  const brushed = [...query.keys()].flatMap((key) => /^(?:range|pick)\.(.+)$/s.exec(key)?.[1] ?? []);
  const brushes = brushed.map((name): [string, Brush] => [
    name,
    { range: rangeOf(query.get(`range.${name}`)), picks: query.getAll(`pick.${name}`) },
  ]);
  const scales = ["log", "linear"].flatMap((key) => query.getAll(key).map((name) => [name, key === "log"] as const));
  const [up, down, theme] = [query.get("up"), query.get("down"), query.get("theme")];
  const steps = rangeOf(query.get("steps"));
  return {
    filter: query.get("filter") ?? "",
    columns: query.has("column") ? [...new Set(query.getAll("column").filter(Boolean))] : undefined,
    color: query.get("color") ?? undefined,
    scales: new Map(scales),
    brushes: new Map(brushes.filter(([, { range, picks }]) => range || picks.length > 0)),
    sort: up ? { column: up, sign: 1 } : down ? { column: down, sign: -1 } : undefined,
    metric: query.get("metric") ?? undefined,
    logCurves: query.get("y") === "log",
    over: query.get("over") ?? undefined,
    steps: steps?.every(Number.isFinite) && steps[0] < steps[1] ? steps : undefined,
    search: query.get("search") ?? undefined,
    theme: theme === "light" || theme === "dark" ? theme : undefined,
    xp: query.get("xp") ?? undefined,
  };
}

export function hashOf(view: View): string {
  const query = new URLSearchParams();
  const add = (key: string, value: string | undefined): void => {
    if (value !== undefined) query.append(key, value);
  };
  add("xp", view.xp);
  add("filter", view.filter || undefined);
  for (const name of view.columns?.length === 0 ? [""] : (view.columns ?? [])) add("column", name);
  add("color", view.color);
  for (const [name, isLog] of view.scales) add(isLog ? "log" : "linear", name);
  for (const [name, { range, picks }] of view.brushes) {
    add(`range.${name}`, rangeText(range));
    for (const pick of picks) add(`pick.${name}`, pick);
  }
  add(view.sort?.sign === 1 ? "up" : "down", view.sort?.column);
  add("metric", view.metric);
  add("y", view.logCurves ? "log" : undefined);
  add("over", view.over);
  add("steps", rangeText(view.steps));
  add("search", view.search);
  add("theme", view.theme);
  return `#${query}`;
}
