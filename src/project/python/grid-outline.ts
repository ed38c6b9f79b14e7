import fs from "node:fs";
import { DoraError } from "../../base/errors.js";
import { shownPath } from "../../base/user-code.js";

const MAX_LINES = 30;
const LITERALS: Record<string, string> = { True: "true", False: "false", None: "null" };
const VALUE = String.raw`(?:-?[\d.]+(?:e-?\d+)?|\w+|"[^"\\]*"|'[^'\\]*')`;
const KEYWORDS = new RegExp(String.raw`^\w+\s*=\s*${VALUE}(?:\s*,\s*\w+\s*=\s*${VALUE})*$`);
const PLAIN_DICT = new RegExp(String.raw`^\{(?:\s*${VALUE}\s*:\s*${VALUE}\s*,?)*\s*\}$`);

/** Python's literals as TypeScript. 1.0 must stay a float, or it would give another signature. */
function literals(text: string): string {
  return text.replace(/"[^"]*"|'[^']*'|[\w.]+(?:(?<=\de)-\d+)?/g, (token) => {
    if (/^[\d.]/.test(token) && /[.e]/.test(token) && Number.isInteger(Number(token))) return `float(${Number(token)})`;
    return Object.hasOwn(LITERALS, token) ? (LITERALS[token] as string) : token;
  });
}

function statement(line: string): { text: string; opens: boolean } | undefined {
  const [, variable, items] = /^for (\w+) in (\[[^[\]()]*\]|range\(\d+\)):$/.exec(line) ?? [];
  if (items?.startsWith("range"))
    return { text: `for (let ${variable} = 0; ${variable} < ${items.slice(6, -1)}; ${variable}++) {`, opens: true };
  if (items) return { text: `for (const ${variable} of ${literals(items)}) {`, opens: true };
  const [, target, callee, inside = ""] = /^(?:(\w+) = )?(\w+(?:\.(?:bind|slurm)_?)?)\((.*)\)$/.exec(line) ?? [];
  if (!callee || (inside && !KEYWORDS.test(inside) && !PLAIN_DICT.test(inside))) return undefined;
  const object = `{ ${inside.replace(/"[^"]*"|'[^']*'|\s*=\s*/g, (token) => (token.trim() === "=" ? ": " : token))} }`;
  const params = literals(KEYWORDS.test(inside) ? object : inside);
  return { text: `${target ? `const ${target} = ` : ""}${callee}(${params});`, opens: false };
}

/** The explorer's simple lines in TypeScript, and the others as comments. */
function bodyOf(source: string): string[] {
  const body = /^def explorer\(.*\n((?:(?:[ \t].*)?\n)*)/m.exec(`${source.replaceAll("\r", "")}\n`)?.[1] ?? "";
  const lines = body.split("\n").filter((line) => line.trim());
  const open: number[] = [];
  const result: string[] = [];
  const add = (text: string): unknown => result.push("  ".repeat(open.length + 1) + text);
  const closeTo = (depth: number): void => {
    while ((open.at(-1) ?? -1) >= depth) {
      open.pop();
      add("}");
    }
  };
  // What is inside a block that was not understood must not come to run unconditionally.
  let foreign = Number.POSITIVE_INFINITY;
  for (const line of lines.slice(0, MAX_LINES)) {
    const depth = line.search(/\S/);
    closeTo(depth);
    const known = depth > foreign ? undefined : statement(line.replace(/\s+#[^"']*$/, "").trim());
    if (depth <= foreign) foreign = known ? Number.POSITIVE_INFINITY : depth;
    add(known?.text ?? `// ${" ".repeat(Math.max(0, depth - foreign))}${line.trim().replace(/^# ?/, "")}`);
    if (known?.opens) open.push(depth);
  }
  closeTo(0);
  if (lines.length > MAX_LINES) add("// …");
  return result.length > 0 ? result : ["  launcher({ lr: 0.1 });"];
}

export function pythonGridError(file: string): DoraError {
  const body = bodyOf(fs.readFileSync(file, "utf8"));
  const usesFloat = body.some((line) => /^[^/]*\bfloat\(/.test(line));
  return new DoraError(
    [
      `${shownPath(file)} is a Python grid, and grids are TypeScript. Write ${shownPath(file.replace(/py$/, "ts"))} like this:`,
      "",
      `import ${usesFloat ? "{ float, type Launcher }" : "type { Launcher }"} from "dora-xp";`,
      "",
      "export function explorer(launcher: Launcher) {",
      ...body,
      "}",
      "",
      "Keyword arguments become an object, and 1.0 becomes float(1). The XPs then keep their signatures.",
    ].join("\n"),
  );
}
