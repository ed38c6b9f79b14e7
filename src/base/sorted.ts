// Binary search in numbers that never go down.

/** How many items pass a test that holds for a first stretch of them. */
function countWhile(sorted: ArrayLike<number>, holds: (item: number) => boolean): number {
  let [low, high] = [0, sorted.length];
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (holds(sorted[middle] ?? Number.NaN)) low = middle + 1;
    else high = middle;
  }
  return low;
}

export const countBelow = (sorted: ArrayLike<number>, limit: number): number =>
  countWhile(sorted, (item) => item < limit);
export const countUpTo = (sorted: ArrayLike<number>, limit: number): number =>
  countWhile(sorted, (item) => item <= limit);
