import { execaSync } from "execa";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { shellWord } from "../../src/base/text.js";
import { DIALECTS } from "../../src/schedulers/dialects/load.js";
import { settingsOf } from "../../src/schedulers/job-script/directives.js";
import { PREFIXES, parseJobScript } from "../../src/schedulers/job-script/parse.js";
import { ScriptError } from "../../src/schedulers/job-script/shell.js";
import { resourcesOf } from "../../src/schedulers/job-script/translate.js";

const argsOf = (text) => parseJobScript(text).runs.map(({ args }) => args);

describe("the parser of job scripts", () => {
  test("gives each run the set-up above it, and finds none in other text", () => {
    const setup = [
      "if true; then",
      "  echo dora run a=0",
      "fi",
      "cat <<'END' >f\ndora run a=9\n#PBS -q x\nEND",
      "f() {",
      "  :",
      "}",
    ];
    const text = [
      "#OAR -q a",
      ...setup,
      "dora run a=1 # b=2",
      "# dora run a=8",
      "B=$(date)",
      "C=3 srun dora run \\",
      "  a=2 &",
      "wait",
    ];
    expect(parseJobScript(text.join("\n"))).toEqual({
      prefix: "#OAR",
      directives: [{ line: 1, text: "-q a" }],
      runs: [
        { line: 12, args: ["a=1"], setup },
        { line: 15, args: ["a=2"], setup: [...setup, "B=$(date)", "export C=3"] },
      ],
      notes: [{ line: 17, text: "Lines after the last `dora run` do not run." }],
    });
  });

  test.each([
    ["#SBATCH -p a\n#PBS -q b", 2, "line 1 is a #SBATCH one"],
    ["for s in 1 2; do\n  dora run seed=1\ndone", 2, "Write a sweep"],
    ["if true; then dora run; fi", 1, "Write a sweep"],
    ["f() {\ndora run\n}", 2, "Write a sweep"],
    ["true &&\n dora run", 1, 'without "&&"'],
    ["dora run >log", 1, 'without ">"'],
    ["dora run a=$SLURM_JOB_ID", 1, "not known until"],
    ["A=1\nif true; then A=2; fi\ndora run a=$A", 3, "not known until"],
    ["A=1\nread A\ndora run a=$A", 3, "not known until"],
    ["\ndora run a=`date`", 2, "not known until"],
    ["mpirun -n 2 dora run", 1, "`prefix`"],
    ["dora launch a=1", 1, "Only `dora run ARGS`"],
    ["\n\necho 'a\ndora run", 3, "never closed"],
  ])("refuses %j on its line", (text, line, words) => {
    expect(() => parseJobScript(text)).toThrow(
      expect.objectContaining({ line, message: expect.stringContaining(words) }),
    );
  });

  test("reads quotes, escapes, continued lines and variables as bash does", () => {
    const text = fc.string({ unit: fc.constantFrom(..."ab=,# \t\n'\"\\$`;&é-"), maxLength: 6 });
    const piece = fc.oneof(
      text.map(shellWord),
      text.map((it) => `"${it.replace(/["\\$`]/g, "\\$&")}"`),
      text.map((it) => it.replace(/./gs, "\\$&")),
      fc.constantFrom("$A/", "${A}", '"$A"', '"\'${A}\\q"', "\\\n", " \\\n  ", " ", "x#y", "~/"),
    );
    const scripts = fc
      .sample(fc.tuple(text, fc.array(piece, { maxLength: 6 })), 1000)
      .map(([value, pieces]) => `A=${shellWord(value)}\ndora run .${pieces.join("")} . # end\n`);
    const input = `dora() { printf '%s\\0' "\${@:2}"; printf '\\1'; }\n${scripts.join("")}`;
    const seen = execaSync("bash", { input, env: { HOME: "/my home" } }).stdout.split("\0\x01");
    for (const [at, script] of scripts.entries())
      expect(parseJobScript(script, { HOME: "/my home" }).runs[0].args, script).toEqual(seen[at].split("\0"));
  });

  test("is not changed by comments and blank lines", () => {
    const noise = fc.oneof(
      fc.constant(""),
      fc.string().map((it) => `  # ${it}`),
    );
    fc.assert(
      fc.property(noise, noise, noise, (a, b, c) => {
        expect(argsOf([a, "dora run a=1", b, "dora run a=2", c].join("\n"))).toEqual([["a=1"], ["a=2"]]);
      }),
    );
  });

  test("answers any text with resources, or with an error on one of its lines", async () => {
    const dialects = [undefined, ...(await Promise.all(Object.values(DIALECTS).map((load) => load())))];
    const words = [
      "dora run ",
      " -l ",
      " --signal=",
      " -t",
      " --constructor ",
      "-soft",
      "<<",
      "$(",
      "${",
      "A=",
      "$A",
      "if ",
      "fi",
      "&&",
    ];
    const piece = fc.oneof(
      fc.constantFrom(...PREFIXES.map((it) => `\n${it} -`), ...words, ..."\n\n \\'\"`#;(){}"),
      fc.string({ unit: "binary", maxLength: 3 }),
    );
    const outcomes = new Set();
    fc.assert(
      fc.property(fc.array(piece, { maxLength: 25, size: "max" }), fc.constantFrom(...dialects), (pieces, dialect) => {
        const text = pieces.join("");
        try {
          const { prefix, directives } = parseJobScript(text);
          resourcesOf(
            {},
            directives.flatMap((directive) => settingsOf(prefix, directive)),
            dialect,
          );
          outcomes.add(directives.length > 0 ? "resources" : "none");
        } catch (error) {
          if (!(error instanceof ScriptError)) throw error;
          expect(text.split("\n")[error.line - 1]).toBeTruthy();
          outcomes.add("error");
        }
      }),
      { numRuns: 10_000 },
    );
    expect(outcomes.size).toBe(3);
  });
});
