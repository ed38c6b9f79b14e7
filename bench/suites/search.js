// The default sampler against Optuna's. The samplers are pure, so this calls them and submits nothing.
import fs from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { buildSync } from "esbuild";
import { median, ROOT, run, scratchProject } from "../measure.js";
import { FIGURES, readProblems, runSearch } from "../search-problems.js";

const SEEDS = Array.from({ length: 20 }, (_, seed) => seed);

// A job suggests once, in a new process, so loading and compiling count.
const SUGGEST_ONCE = `import fs from "node:fs";
  const request = JSON.parse(fs.readFileSync("request.json", "utf8"));
  const start = process.cpuUsage();
  const { suggest } = await import("./samplers.mjs");
  suggest({ ...request, isTaken: () => false });
  const { user, system } = process.cpuUsage(start);
  console.log((user + system) / 1000);`;

/** Unlike `median`, this takes the mean of the middle two, as Optuna's figures do. */
function middleOf(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** How far the best score is from the optimum, as a median over the seeds. */
function gapOf(searches, { optimum }) {
  return middleOf(searches.map((all) => Math.min(...all.map(({ score }) => score)))) - optimum;
}

function* costs(samplers, problem, cwd) {
  for (const trials of [100, 1000]) {
    const all = runSearch(samplers, problem, { trials: trials + 10, sampler: "random" });
    const inFlight = all.splice(trials).map(({ point }) => point);
    const request = { space: problem.space, sampler: "auto", seed: 0, index: trials + 10, observations: all, inFlight };
    const text = JSON.stringify(request, (_, value) => value?.valueOf());
    fs.writeFileSync(join(cwd, "request.json"), text);
    const times = Array.from({ length: 5 }, () => Number(run([process.execPath, "once.mjs"], { cwd }).stdout));
    yield { name: `A suggestion after ${trials} trials, in a new process, CPU ms`, value: median(times), atMost: 500 };
  }
}

export default async function* search() {
  if (!fs.existsSync(FIGURES)) return yield { skipped: "needs ../shared/search/optuna.json" };
  const cwd = scratchProject({ "once.mjs": SUGGEST_ONCE });
  const outfile = join(cwd, "samplers.mjs");
  const contents = 'export * from "./src/search/samplers/suggest.ts"; export * from "./src/search/space.ts";';
  buildSync({ stdin: { contents, resolveDir: ROOT }, outfile, bundle: true, platform: "node", format: "esm" });
  const samplers = await import(pathToFileURL(outfile));
  const problems = readProblems();
  const hartmann6 = problems.find(({ name }) => name === "hartmann6");
  yield* costs(samplers, hartmann6, cwd);

  const comparisons = [
    { title: "50 trials against Optuna's 50", parallel: 1, theirs: 50, atLeast: 7 },
    { title: "50 trials against Optuna's 100", parallel: 1, theirs: 100, atLeast: 4 },
    { title: "50 against its 50, in batches of 10", parallel: 10, theirs: 50, atLeast: 8 },
  ];
  const won = new Map(comparisons.map(({ title }) => [title, 0]));
  for (const problem of problems) {
    const searches = {
      1: SEEDS.map((seed) => runSearch(samplers, problem, { seed, trials: 50 })),
      10: SEEDS.map((seed) => runSearch(samplers, problem, { seed, trials: 50, parallel: 10 })),
    };
    for (const { title, parallel, theirs } of comparisons) {
      const gap = gapOf(searches[parallel], problem);
      const rival =
        problem.optuna[parallel > 1 ? "tpe_default_batch10" : "tpe_default"][theirs].median - problem.optimum;
      if (gap < rival) won.set(title, won.get(title) + 1);
      const detail = `${gap.toPrecision(2)} against ${rival.toPrecision(2)} from the optimum`;
      yield { name: `${problem.name}: ${title}, % of gap`, value: (100 * gap) / rival, detail };
    }
  }
  for (const { title, atLeast } of comparisons)
    yield { name: `Problems won: ${title}`, value: won.get(title), atLeast };
}
