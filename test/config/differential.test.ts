import { join } from "node:path";
import { execa } from "execa";
import { expect, test } from "vitest";
import { DoraError } from "../../src/base/errors.js";
import { parseOverride } from "../../src/config/override.js";
import { expandSweeps } from "../../src/config/sweep.js";
import { pythonJson } from "../../src/xp/python-dora.js";
import { needs } from "../support/needs.js";
import { missingPython, PYTHON } from "../support/python.js";
import { DOCUMENTS } from "./documents.js";
import { Dice, makeArgv, makeOverride, makeTemplate, makeTree, makeYamlScalar } from "./generate.js";
import { openFolder, openTree, scratch } from "./support.js";

// To search further: DORA_TEST_SEED=2 DORA_TEST_SCALE=10 npx vitest run test/config/differential.test.ts
const SEED = Number(process.env.DORA_TEST_SEED ?? 1);
const SCALE = Number(process.env.DORA_TEST_SCALE ?? 1);
const options = { timeout: 400_000 * SCALE };

function generated(count, make) {
  const dice = new Dice(SEED);
  return Array.from({ length: count * SCALE }, () => make(dice));
}

async function askPython(kind, questions) {
  const script = join(import.meta.dirname, "oracle.py");
  return JSON.parse((await execa(PYTHON, ["-B", script, kind], { input: JSON.stringify(questions) })).stdout);
}

async function attempt(compute) {
  try {
    return { ok: pythonJson(await compute()) };
  } catch (error) {
    if (!(error instanceof DoraError)) throw error;
    return { error: error.message };
  }
}

/** Both give the same, or both refuse. So that this means something, a fair share must be of each kind. */
function expectAgreement(rows) {
  expect(rows.filter(({ ours, theirs }) => ours.ok !== theirs.ok).slice(0, 20)).toEqual([]);
  const accepted = rows.filter(({ theirs }) => theirs.ok).length / rows.length;
  expect(accepted).toBeGreaterThan(0.3);
}

test("trees and arguments give Hydra's config, and Python Dora's signature and name", options, async (context) => {
  needs(context, missingPython);
  const dice = new Dice(SEED);
  const trees = [];
  while (trees.length < 16 * SCALE) {
    const folder = scratch(makeTree(dice));
    // Random trees are often broken, and a few of those are enough.
    const { ok } = await attempt(async () => (await openFolder(folder)).main.source.resolve([]).config);
    trees.push(
      ...(ok
        ? [{ folder, argvs: dice.some(5, 5, () => makeArgv(dice)) }]
        : dice.chance(40)
          ? [{ folder, argvs: [[]] }]
          : []),
    );
  }
  const answers = await askPython("tree", trees);
  const [rows, identities] = [[], []];
  for (const [index, { folder, argvs }] of trees.entries()) {
    const project = openFolder(folder, { signature: "python-dora" });
    for (const [at, argv] of argvs.entries()) {
      const theirs = answers[index][at];
      const ours = await attempt(async () => (await project).main.source.resolve(argv).config);
      rows.push({ folder, argv, ours, theirs });
      if (!theirs.sig || !ours.ok) continue;
      const xp = (await project).experiment(argv);
      // Python Dora leaves a NaN out of names, though it is in the signature.
      const name = xp.deltaText.includes("NaN") ? theirs.name : (await project).name(xp.delta);
      identities.push({ argv, theirs, sig: xp.sig, name, delta: xp.deltaText });
    }
  }
  expect(identities.filter(({ sig, name, theirs }) => sig !== theirs.sig || name !== theirs.name)).toEqual([]);
  expect(identities.length).toBeGreaterThan(rows.length / 4);
  expectAgreement(rows);
});

test("values, functions and sweeps are read as by Hydra", options, async (context) => {
  needs(context, missingPython);
  // Hydra fails on null in choice(), and on a blank after the last quote. Both are accepted here.
  const texts = generated(1500, (dice) => makeOverride(dice)).filter((text) => !/choice.*null|["'][ \t]+$/i.test(text));
  texts.push(
    "a: ",
    "[a: , b\\: ]",
    "choice(str(1, 2))",
    "choice(sort(2, 1))",
    "choice(str(choice(1, 2)))",
    "sort(null)",
  );
  const answers = await askPython("override", texts);
  const read = (text) => attempt(() => expandSweeps([`key=${text}`]).map(([word]) => parseOverride(word).value));
  expectAgreement(
    await Promise.all(texts.map(async (text, at) => ({ text, ours: await read(text), theirs: answers[at] }))),
  );
});

test("a range of floats has as many values as in Hydra", options, async (context) => {
  needs(context, missingPython);
  const texts = [0.1, 0.05, 0.3, 0.001, -0.1, -0.7].flatMap((step) =>
    [0, 0.5, -1].flatMap((start) =>
      [2, 3, 4, 7, 10].map((n) => `range(${start},${(start + n * step).toFixed(3)},${step})`),
    ),
  );
  const lengths = (await askPython("override", texts)).map(({ ok }) => JSON.parse(ok).length);
  expect(texts.map((text) => expandSweeps([`key=${text}`]).length)).toEqual(lengths);
});

async function compareYaml(texts, keyOfInterest) {
  const answers = await askPython("yaml", texts);
  const resolvers = { args: (...args) => args };
  const rows = [];
  for (const [at, text] of texts.entries()) {
    const ours = await attempt(async () => (await openTree(text, { resolvers })).main.source.resolve([]).config);
    rows.push({ text: keyOfInterest(text), ours, theirs: answers[at] });
  }
  return rows;
}

test("interpolations are resolved as by OmegaConf", options, async (context) => {
  needs(context, missingPython);
  const around =
    "a: 5\none: 1\ns: k\nn: null\nf: 0.00001\nt: true\nalias: ${d}\nm: ['${a}']\nl: [1, x, {z: 2}]\nd: {k: it's}\nat:\n  k: 3\n  x: ";
  const templates = [...generated(400, makeTemplate), "${args:a: , b\\: }"];
  const texts = templates.map((template) => around + JSON.stringify(template));
  expectAgreement(await compareYaml(texts, (text) => text.slice(around.length)));
});

test("YAML scalars are read as by OmegaConf", options, async (context) => {
  needs(context, missingPython);
  expectAgreement(
    await compareYaml(
      generated(400, (dice) => `x: ${makeYamlScalar(dice)}\n`),
      String,
    ),
  );
});
test("YAML as people write it is read as by OmegaConf", options, async (context) => {
  needs(context, missingPython);
  expectAgreement(await compareYaml(DOCUMENTS, String));
});
