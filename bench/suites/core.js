import fs from "node:fs";
import { againstNode, DORA, run, scratchProject, usage } from "../measure.js";

export default function* core() {
  const cwd = scratchProject({
    "dora.config.ts": `import { defineProject } from "dora-xp";
      export default defineProject({
        config: { lr: 0.1, epochs: 10, seed: 0, model: { depth: 2, width: 64 }, workers: 4 },
        main: "train.ts", exclude: ["workers"],
      });`,
    "train.ts":
      "export default (xp) => { for (let i = 0; i < xp.cfg.epochs; i++) xp.link.pushMetrics({ loss: 1 / (i + 1) }); };",
    "grids/large.ts": `export function explorer(launcher) {
      for (let depth = 1; depth <= 10; depth++) {
        const sub = launcher.bind({ "model.depth": depth });
        for (let lr = 1; lr <= 10; lr++) for (let seed = 0; seed < 100; seed++) sub({ lr: lr / 1000, seed });
      }
    }`,
  });
  run([...DORA, "run", "lr=0.5"], { cwd });
  const { sig } = JSON.parse(run([...DORA, "info", "--json", "lr=0.5"], { cwd }).stdout);
  const info = againstNode([...DORA, "info", "-f", sig], { cwd }, { runs: 21 });
  yield { name: "info -f SIG, times node -e 0", value: info.ratio, atMost: 4, detail: info.detail };

  const dryRun = [...DORA, "grid", "large", "--dry_run"];
  const before = () => fs.rmSync(`${cwd}/outputs/.dora/known`, { recursive: true, force: true });
  const dry = againstNode(dryRun, { cwd }, { before });
  yield { name: "Dry run of 10,000 new XPs, times node -e 0", value: dry.ratio, atMost: 20, detail: dry.detail };
  yield { name: "Its peak memory, MB", value: usage(dryRun, { cwd }).megabytes, atMost: 250 };
}
