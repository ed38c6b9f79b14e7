import fs from "node:fs";
import { DORA, median, run, scratchProject } from "../measure.js";

export default function* pipeline() {
  const cwd = scratchProject({
    "dora.config.ts": `export default {
      config: { lr: 0.1, epochs: 10, seed: 0, model: { depth: 2, width: 64 } }, command: ["true"],
      tasks: { prepare: { config: { shard: 0 }, command: ["true"] }, evaluate: { config: { model: "" }, command: ["true"] } },
    };`,
    "grids/flat.ts":
      "export function explorer(launcher) { for (let seed = 0; seed < 10000; seed++) launcher({ seed }); }",
    "grids/steps.ts": `export function explorer(launcher) {
      for (let shard = 0; shard < 2000; shard++) {
        const data = launcher.task("prepare")({ shard });
        for (const lr of [0.1, 0.01]) launcher.task("evaluate")({ model: launcher.after(data)({ lr, seed: shard }) });
      }
    }`,
    "grids/chain.ts": `export function explorer(launcher) {
      let last = [];
      for (let seed = 0; seed < 10000; seed++) last = launcher.after(last)({ seed });
    }`,
  });
  const time = (grid) => {
    fs.rmSync(`${cwd}/outputs`, { recursive: true, force: true });
    return run([...DORA, "grid", grid, "--dry_run"], { cwd }).ms;
  };
  const rounds = Array.from({ length: 7 }, () => ["flat", "steps", "chain"].map(time));
  const [flat, steps, chain] = [0, 1, 2].map((at) => median(rounds.map((round) => round[at])));
  for (const [shape, ms] of Object.entries({ "three levels": steps, "one chain": chain })) {
    const detail = `${ms.toFixed(0)} ms against ${flat.toFixed(0)} ms`;
    yield { name: `Planning 10,000 steps in ${shape}, times 10,000 XPs`, value: ms / flat, atMost: 2, detail };
  }
}
