import fc from "fast-check";
import { expect, test } from "vitest";
import { DoraError } from "../../src/base/errors.js";
import { formatOverride } from "../../src/config/override.js";
import { expandSweeps } from "../../src/config/sweep.js";
import { decodeXps, encodeXps, MAX_IMPORT_BYTES } from "../../src/xp/exchange.js";
import { pythonJson } from "../../src/xp/python-dora.js";
import { DOCUMENTS } from "./documents.js";
import { OVERRIDE_TOKENS, TEMPLATE_TOKENS } from "./generate.js";
import { openTree } from "./support.js";

const anyText = fc.string({ unit: "binary" });
const soup = (tokens) =>
  fc
    .array(fc.oneof({ arbitrary: fc.constantFrom(...tokens), weight: 12 }, anyText), { maxLength: 10 })
    .map((parts) => parts.join(""));
const argvs = fc.array(fc.array(anyText, { maxLength: 4 }), { maxLength: 5 });

/** The result, or undefined for a refusal. Any other error would reach the user as a stack trace. */
async function unlessRefused(read) {
  try {
    return await read();
  } catch (error) {
    if (error instanceof DoraError) return undefined;
    throw error;
  }
}

const CONFIG = "a: 5\ns: k\nn: null\nf: 0.5\nl: [1, x, {z: 2}]\nd: {k: '${a}'}\nx: 0\n";

test("an override is refused, or gives a value that survives being written again", async () => {
  const project = await openTree({ "config.yaml": CONFIG, "g/o.yaml": "v: 1" });
  const key = fc.oneof(fc.constant("x"), soup("+ ++ ~ x l d g k 0 -1 . . / @ [ ] __proto__ hydra".split(" ")));
  const value = soup([...OVERRIDE_TOKENS, "o", "range(", "int(", "sort(", "glob(", "choice(", "step="]);
  let accepted = 0;
  const property = fc.asyncProperty(key, value, async (name, text) => {
    const xps = await unlessRefused(() => expandSweeps([`${name}=${text}`]).map((argv) => project.experiment(argv)));
    const x = xps?.[0].resolved.config.get("x");
    if (name !== "x" || x === undefined || text.includes("${")) return;
    accepted++;
    expect(pythonJson(project.experiment([formatOverride("x", x)]).resolved.config.get("x"))).toBe(pythonJson(x));
  });
  await fc.assert(property, { numRuns: 4000 });
  expect(accepted).toBeGreaterThan(300);
});

test("an interpolation is refused or resolved, and one that is escaped stays text", async () => {
  const project = await openTree(CONFIG);
  const resolve = (text) => project.experiment([formatOverride("x", text)]).resolved.config.get("x");
  const resolvers = "oc.env: oc.decode: oc.create: oc.dict.values: oc.deprecated: now: hydra:".split(" ");
  const property = fc.asyncProperty(soup([...TEMPLATE_TOKENS, "${x}", ...resolvers]), async (text) => {
    await unlessRefused(() => resolve(`\${${text}}`));
    await unlessRefused(() => resolve(text));
    expect(resolve(text.replace(/(\\*)\$\{/g, (_, run) => `${run}${run}\\\${`))).toBe(text);
  });
  await fc.assert(property, { numRuns: 2000 });
});

test("a damaged YAML file is read, or refused with its line", async () => {
  const insertion = soup([..."[]{}:,-#&*!|>'\"? \t\n", "defaults:", "<<: "]);
  const property = fc.asyncProperty(fc.constantFrom(...DOCUMENTS), fc.nat(40), insertion, async (text, at, extra) => {
    try {
      (await openTree(text.slice(0, at) + extra + text.slice(at))).experiment([]);
    } catch (error) {
      expect(error).toBeInstanceOf(DoraError);
      expect(error.message).toMatch(/^config\.yaml:\d+: /);
    }
  });
  await fc.assert(property, { numRuns: 600 });
});

test("an export survives any wrapping, indenting and quoting", () => {
  const breaks = fc.constantFrom("\n", "\r\n", "\n    ", "\n\t", "\n> ", "\n>> ", " ", "\n\n", "\n\u00a0");
  fc.assert(
    fc.property(argvs, fc.integer({ min: 1, max: 90 }), breaks, (xps, width, separator) => {
      const lines = encodeXps(xps).match(new RegExp(`.{1,${width}}`, "g"));
      expect(decodeXps(separator + lines.join(separator) + separator)).toEqual(xps);
    }),
  );
});

test("a damaged export is refused, and never read as other XPs", async () => {
  const property = fc.asyncProperty(argvs, fc.nat(), fc.nat(9), soup([..."Aa0+/="]), async (xps, where, cut, extra) => {
    const text = encodeXps(xps);
    const at = where % text.length;
    expect((await unlessRefused(() => decodeXps(text.slice(0, at) + extra + text.slice(at + cut)))) ?? xps).toEqual(
      xps,
    );
  });
  await fc.assert(property, { numRuns: 2000 });
});

test("a second export in one text is not dropped silently", () => {
  for (const word of ["a=1", "a=12", "a=123"]) {
    expect(() => decodeXps(`${encodeXps([[word]])}\n\n${encodeXps([["b=2"]])}`)).toThrow("one export at a time");
  }
});

test("an export that unpacks beyond the limit is refused", () => {
  expect(() => decodeXps(encodeXps([["x".repeat(MAX_IMPORT_BYTES)]]))).toThrow("at most 100000 XPs in 32 MB");
  expect(() => decodeXps(encodeXps(Array(100_001).fill([])))).toThrow("at most 100000 XPs");
});
