// Splits the lines of a table, as scripts write them: often with no CSV library, and so with no quotes where one would put them.

const DELIMITERS = [",", "\t", ";", "|"];

/** The delimiter that gives a header the most cells. */
export function delimiterOf(line: string): string {
  const bare = line.replace(/"[^"]*"|\([^)]*\)/g, "");
  return DELIMITERS.reduce((best, next) => (bare.split(next).length > bare.split(best).length ? next : best));
}

const patterns = new Map(
  DELIMITERS.map((delimiter) => {
    // A cell is quoted, or else runs to the next delimiter that is outside brackets, as in tensor(0.5, device='cpu').
    const quoted = ' *"([^"]*(?:""[^"]*)*)" *';
    const bare = String.raw`((?:\((?:[^()]|\([^()]*\))*\)|\[[^[\]]*\]|[^${delimiter}])*)`;
    return [delimiter, new RegExp(`(?:${quoted}|${bare})([${delimiter}]|$)`, "y")];
  }),
);

/** Nothing if a quoted cell goes on in the next line. */
export function cellsOf(line: string, delimiter: string): string[] | undefined {
  const pattern = patterns.get(delimiter);
  if (!pattern || !/["([]/.test(line)) return line.split(delimiter).map((cell) => cell.trim());
  const cells: string[] = [];
  pattern.lastIndex = 0;
  for (let isLast = false; !isLast; ) {
    const [, quoted, bare = "", end] = pattern.exec(line) ?? [];
    if (/^ *"[^"]*(""[^"]*)*$/.test(bare)) return undefined;
    cells.push((quoted?.replaceAll('""', '"') ?? bare).trim());
    isLast = !end;
  }
  return cells;
}
