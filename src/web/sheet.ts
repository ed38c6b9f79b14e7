// The rows and columns that the page asks for. It runs in the server, and in an exported page.
import { DoraError } from "../base/errors.js";
import type { Expression } from "../results/expression.js";
import { type Fields, sectionOf, Vocabulary } from "../results/fields.js";
import { compileForXp } from "../results/of-one-xp.js";
import { holds } from "../results/values.js";
import type { Column, Heading, Sheet, SheetRequest, State } from "./protocol.js";

export const isSetting = (name: string): boolean => name === "info.task" || ["config", "tag"].includes(sectionOf(name));

export function reasonIn(xp: Fields): string | null {
  const reason = xp.get("info.reason");
  return typeof reason === "string" ? reason : null;
}

function usersMistake(error: unknown): string {
  if (error instanceof DoraError) return error.message;
  throw error;
}

/** Answers the page's question. A mistake in a filter or a column is part of the answer. `check` may refuse either. */
export function sheetOf(
  xps: readonly Fields[],
  heading: Heading,
  request: SheetRequest,
  check?: (expression: Expression) => void,
): Sheet {
  const words = new Vocabulary(xps);
  const compiled = (text: string): ((xp: Fields) => unknown) => {
    const { expression } = words.term(text);
    check?.(expression);
    return compileForXp(expression);
  };
  const problems = [...heading.problems];
  // The page needs every setting to tell which XPs differ only in their seed.
  const names = new Set([...heading.columns, ...heading.offered.filter(isSetting), ...request.columns]);
  const values = [...names].flatMap((name): Column | [] => {
    try {
      const isField = xps.some((xp) => xp.get(name) !== undefined);
      const read = isField ? (xp: Fields) => xp.get(name) : compiled(name);
      const kind = isField && isSetting(name) ? "setting" : "result";
      return { name, kind, values: xps.map((xp) => read(xp) ?? null) };
    } catch (error) {
      problems.push(`The column ${name} is left out. ${usersMistake(error)}`);
      return [];
    }
  });
  let matching = new Set(xps);
  let filterError: string | undefined;
  try {
    const test = request.filter.trim() ? compiled(request.filter) : () => true;
    matching = new Set(xps.filter((xp) => holds(test(xp))));
  } catch (error) {
    filterError = usersMistake(error);
  }
  const rows = xps.map((xp) => ({
    sig: String(xp.get("sig")),
    name: String(xp.get("info.name")),
    // Every XP has this field, and it is the state of its sheep.
    state: xp.get("info.state") as State,
    reason: reasonIn(xp),
    matches: matching.has(xp),
  }));
  return { ...heading, problems, xps: rows, values, filterError };
}
