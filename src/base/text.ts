import { closest, distance } from "fastest-levenshtein";

/** " Did you mean …?" for the closest candidate, or nothing when none is close. */
export function didYouMean(word: string, candidates: Iterable<string>): string {
  let best: string | undefined;
  let limit = Math.max(2, Math.floor(word.length / 3));
  for (const candidate of candidates) {
    const cost = candidate.endsWith(`.${word}`) ? 1 : distance(word.toLowerCase(), candidate.toLowerCase());
    if (cost <= limit) [best, limit] = [candidate, cost - 1];
  }
  return best === undefined ? "" : ` Did you mean "${best}"?`;
}

/** The closest candidate, however far it is. */
export const nearestTo = (word: string, candidates: readonly string[]): string | undefined =>
  candidates.length > 0 ? closest(word, candidates) : undefined;

/** A suggestion if there is one, else the choices. */
export function suggestOrList(word: string, candidates: Iterable<string>): string {
  const all = [...candidates];
  return didYouMean(word, all) || (all.length ? ` The choices are: ${shortList(all, 20)}.` : "");
}

export function shortList(items: readonly string[], limit = 8): string {
  const more = items.length > limit ? ` and ${items.length - limit} more` : "";
  return items.slice(0, limit).join(", ") + more;
}

export function count(n: number, noun: string): string {
  return `${n} ${noun}${n === 1 ? "" : "s"}`;
}

export function camelCase(name: string): string {
  return name.replace(/[_-]([a-z])/g, (_, letter: string) => letter.toUpperCase());
}

/** One word for a POSIX shell. */
export function shellWord(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", `'\\''`)}'`;
}

export function shellLine(words: readonly string[]): string {
  return words.map(shellWord).join(" ");
}

/** Compiles a pattern with the rules of Python's fnmatch: `*` also matches dots and slashes. */
export function globToRegExp(pattern: string): RegExp {
  const source = pattern.replace(/\[(!?)(\]?[^\]]*)\]|[^\w]/gu, (token, negated?: string, set?: string) => {
    if (set) return `[${negated ? "^" : ""}${set.replace(/[\\\]^[]/g, "\\$&")}]`;
    if (token === "*") return ".*";
    return token === "?" ? "." : token.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
  });
  try {
    return new RegExp(`^${source}$`, "su");
  } catch {
    // A backward range such as [z-a] matches nothing.
    return /$^/;
  }
}

/** Makes text from a job or a config safe to print on one line of a terminal. */
export function printable(text: string): string {
  if (!/\p{Cc}/u.test(text)) return text;
  return text.replace(/\p{Cc}/gu, (char) =>
    char === "\t" ? " " : JSON.stringify(char).slice(1, -1).replace(char, "?"),
  );
}

/** As `printable`, for a message of several lines. */
export const printableLines = (text: string): string => text.split("\n").map(printable).join("\n");

/** Makes the words of `shellLine` safe to print. Bash, zsh and ksh read each escape back as its character. */
export function printableShell(line: string): string {
  return line.replace(/\p{Cc}/gu, (char) => {
    const bytes = Array.from(Buffer.from(char), (byte) => `\\x${byte.toString(16).padStart(2, "0")}`);
    return `'$'${bytes.join("")}''`;
  });
}
