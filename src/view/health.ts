// What a table on a terminal adds, to show at a glance whether training goes well.

export interface Vitals {
  /** From `sparkline`. */
  trend: string;
  /** Since its job last started. */
  seconds: number | undefined;
  /** Set if it has been silent far beyond its own pace. */
  quietSeconds: number | undefined;
}

export interface Health {
  /** The indices of the rows that lead their search or contest. */
  best(): ReadonlySet<number>;
  /** This reads files, so ask only for the rows on the screen. */
  read(indices: readonly number[]): { metric: string | undefined; vitals: ReadonlyMap<number, Vitals> };
}

const BARS = "▁▂▃▄▅▆▇█";
const MOST_BARS = 10;

/** A whole curve in a few bars, each the mean of its stretch. A stretch with NaN or an infinity reads "!". */
export function sparkline(curve: readonly number[]): string {
  const length = Math.min(MOST_BARS, curve.length);
  const edge = (bar: number): number => Math.floor((bar * curve.length) / length);
  const means = Array.from({ length }, (_, bar) => {
    const stretch = curve.slice(edge(bar), edge(bar + 1));
    return stretch.reduce((sum, value) => sum + value, 0) / stretch.length;
  });
  const finite = means.filter(Number.isFinite);
  const [low, high] = [Math.min(...finite), Math.max(...finite)];
  // Rounding errors in the means must not make a flat curve look rough.
  const isFlat = high - low <= 1e-9 * Math.abs(high);
  const barOf = (mean: number) => BARS[Math.round((isFlat ? 0.4 : (mean - low) / (high - low)) * (BARS.length - 1))];
  return means.map((mean) => (Number.isFinite(mean) ? barOf(mean) : "!")).join("");
}

/** In its largest unit, rounded down. */
export function roughTime(seconds: number): string {
  if (seconds < 60) return `${Math.floor(seconds)} s`;
  if (seconds < 2 * 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 72 * 3600 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86_400)} d`;
}
