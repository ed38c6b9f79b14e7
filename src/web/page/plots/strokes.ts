/** Many lines are drawn faint and one device pixel wide, which a browser does many times faster than wider ones. */
export function strokeFor(lineCount: number): { width: number; alpha: number } {
  if (lineCount <= 60) return { width: lineCount <= 30 ? 1.75 : 1.25, alpha: lineCount <= 30 ? 0.9 : 0.7 };
  return {
    width: 1 / devicePixelRatio,
    alpha: Math.min(0.8, Math.max(0.2, (12 * devicePixelRatio) / Math.sqrt(lineCount))),
  };
}

/** How near the pointer must come to a line, in pixels. */
const REACH = 10;

/** The item at the least distance, if that is within reach. */
export function nearest<T>(items: readonly T[], distanceTo: (item: T) => number): T | undefined {
  let found: T | undefined;
  let least = REACH;
  for (const item of items) {
    const distance = distanceTo(item);
    if (distance <= least) [found, least] = [item, distance];
  }
  return found;
}
