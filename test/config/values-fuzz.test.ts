import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { UsageError } from "../../src/base/errors.js";
import { formatLiteral, parseLiteral } from "../../src/config/literal.js";
import { objectSource } from "../../src/config/object-source.js";
import { parseOverride } from "../../src/config/override.js";
import { expandSweeps } from "../../src/config/sweep.js";
import { canonicalText, toValue } from "../../src/config/value.js";
import { expandIndices, parseListing } from "../../src/schedulers/slurm/replies.js";
import { defaultScheme } from "../../src/xp/signature.js";

const RUNS = { numRuns: 5000 };
const joined = (pieces, maxLength) =>
  fc.array(fc.constantFrom(...pieces), { maxLength, size: "max" }).map((all) => all.join(""));

describe("the override parser", () => {
  const source = objectSource(toValue({ lr: 0.1, sizes: [1, 2], model: { depth: 2 } }, "config"));
  const key = fc.constantFrom(
    ..."lr sizes sizes.1 sizes.9 sizes.-1 sizes.length model model.depth lr.x __proto__.x a..b".split(" "),
  );
  const calls = ["range(", "choice(", "int(", "float(", "sort(", "glob(", "interval(", "step="];
  const words = ["1", "0", "-", ".", "e", "_", "a", "é", "null", "inf", "nan", "1e999", "12345678901234567891", "${"];
  const scrap = (length) => joined([..."[]{}(),:='\"\\ \n", ...calls, ...words, ...words], length);
  const shaped = fc
    .tuple(scrap(2), scrap(2))
    .chain(([a, b]) => fc.constantFrom(`[${a},${b}]`, `{${a}:${b}}`, `"${a}${b}"`, `range(${a},${b})`));
  const value = fc.oneof(scrap(2), scrap(8), shaped);
  const word = fc
    .tuple(fc.constantFrom("", "", "+", "++", "~"), key, value)
    .map(([sign, at, text]) => `${sign}${at}=${text}`);

  /** Gives undefined for a refusal. Any other error would reach the user as a stack trace. */
  function unlessRefused(call) {
    try {
      return call();
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
    }
  }

  test("refuses a word, or gives a value that can be signed and written back", () => {
    let accepted = 0;
    const check = (argv) => {
      for (const each of unlessRefused(() => expandSweeps(argv))?.slice(0, 3) ?? []) {
        const resolved = unlessRefused(() => source.resolve(each));
        if (!resolved) continue;
        accepted++;
        const { delta, deltaText } = defaultScheme.identify(resolved, () => false);
        expect(defaultScheme.parse(deltaText)).toHaveLength(delta.length);
        expect(canonicalText(parseLiteral(formatLiteral(resolved.config)))).toBe(canonicalText(resolved.config));
      }
    };
    fc.assert(
      fc.property(
        fc.array(fc.oneof({ arbitrary: word, weight: 9 }, fc.string()), { minLength: 1, maxLength: 2 }),
        check,
      ),
      RUNS,
    );
    expect(accepted).toBeGreaterThan(200);
    expect({}).not.toHaveProperty("x");
  });

  test.each(["[", "{a:", "int(", "\\", '"', "${", " ", "1_", "1,"])("copes with %j 50,000 times over", (piece) => {
    const text = `lr=${piece.repeat(50_000)}!`;
    expect(() => parseOverride(expandSweeps([text])[0][0])).toThrow(UsageError);
  });

  test("refuses a key that nests without end", () => {
    expect(() => source.resolve([`+${"a.".repeat(20_000)}a=1`])).toThrow(UsageError);
  });
});

describe("Slurm's replies", () => {
  const STATES = {
    PENDING: "pending",
    RUNNING: "running",
    COMPLETED: "completed",
    TIMEOUT: "failed",
    NOVEL: "unknown",
  };
  const row = fc.record({
    base: fc.nat().map(String),
    index: fc.option(fc.nat(5000), { nil: undefined }),
    state: fc.constantFrom(...Object.keys(STATES)),
    name: joined(["a", "|", " b", "é", "1|COMPLETED|"], 5),
  });
  const lineOf = ({ base, index, state, name }) =>
    `${base}${index === undefined ? "" : `_${index}`}|${state}|0:0|${name}\n`;
  const source = fc.constantFrom("squeue", "sacct");

  test("every row is read, whatever its name holds", () => {
    const check = (rows, from) =>
      expect(parseListing(rows.map(lineOf).join(""), from)).toMatchObject(
        rows.map(({ base, index, state, name }) => ({
          base,
          indices: index === undefined ? undefined : [index],
          name,
          status: { state: STATES[state] },
        })),
      );
    fc.assert(fc.property(fc.array(row), source, (rows, from) => void check(rows, from)));
  });

  test("a line of noise makes the answer unreadable or is a row, and never hides a job", () => {
    const noise = joined([..."|_[]-,%:+ \r\0", "7", "7|", "7_[", "]|", "RUNNING|", "99999999999", "error: "], 10);
    const check = (rows, line, from) => {
      const listed = parseListing(`${line}\n${rows.map(lineOf).join("")}`, from);
      if (line.includes("error") && !line.includes("|")) expect(listed).toBeUndefined();
      if (listed) expect(listed.slice(-rows.length).map(({ base }) => base)).toEqual(rows.map(({ base }) => base));
    };
    fc.assert(fc.property(fc.array(row, { minLength: 1, maxLength: 3 }), noise, source, check), RUNS);
  });

  test("folded ranges give their indices, and absurd ones stay bounded", () => {
    const range = fc.tuple(fc.nat(500), fc.nat(20), fc.integer({ min: 1, max: 4 }));
    fc.assert(
      fc.property(fc.array(range), (ranges) => {
        const text = ranges.map(([from, steps, stride]) => `${from}-${from + steps * stride}:${stride}`);
        const all = ranges.flatMap(([from, steps, stride]) =>
          Array.from({ length: steps + 1 }, (_, at) => from + at * stride),
        );
        expect(expandIndices(`[${text}%7]`)).toEqual(all);
      }),
    );
    expect(expandIndices(`[${"0-99999999999999999999:0,".repeat(1000)}]`).length).toBeLessThan(5_000_000);
  });
});
