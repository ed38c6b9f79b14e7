const LIKELIEST_FIRST = [/(val|test|eval|dev).*loss|loss.*(val|test|eval|dev)/i, /^(val|test|eval|dev)/i, /loss/i, /./];

/** The metric that a reader most likely judges by. */
export function mainMetricOf(names: readonly string[]): string | undefined {
  const metrics = names.filter((name) => !/^(epoch|step)$/.test(name));
  return LIKELIEST_FIRST.map((pattern) => metrics.find((name) => pattern.test(name))).find(Boolean);
}
