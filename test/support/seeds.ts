/** The seeds that a variable names, as in "57" or "1-20,57". */
export function seedsIn(variable: string, usual: string): number[] {
  return (process.env[variable] ?? usual).split(",").flatMap((range) => {
    const [, first, last = first] = /^(\d+)(?:-(\d+))?$/.exec(range) ?? [];
    if (!first) throw new Error(`${variable} takes seeds such as 57 or 1-20,57, and not "${range}".`);
    return Array.from({ length: Number(last) - Number(first) + 1 }, (_, at) => Number(first) + at);
  });
}
