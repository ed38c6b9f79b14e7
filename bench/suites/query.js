import fs from "node:fs";
import { againstNode, DORA, run, scratchProject, usage } from "../measure.js";

const EPOCHS = 1000;

// Prints how many of the files that the command opened were histories.
const COUNT_HISTORIES = `data:text/javascript,import fs from "node:fs";let n=0;
  for (const name of ["open","openSync","readFileSync"]) {
    const real=fs[name];fs[name]=(path,...rest)=>{if(String(path).endsWith(".jsonl"))n++;return real(path,...rest)};
  }
  process.on("exit",()=>console.error(n))`;

function writeHistory(folder, seed) {
  const entry = (epoch) => {
    const loss = 1 / (epoch + 1 + seed / 7);
    return { train: { loss, acc: 1 - loss }, valid: { loss: loss * 1.1, acc: 1 - loss * 1.1 }, lr: 0.1 / (epoch + 1) };
  };
  const lines = Array.from({ length: EPOCHS }, (_, epoch) => `${JSON.stringify(entry(epoch))}\n`);
  fs.writeFileSync(`${folder}/.dora/history.jsonl`, lines.join(""));
}

export default function* query() {
  const cwd = scratchProject({
    "dora.config.ts": `import { defineProject } from "dora-xp";
      const rest = Object.fromEntries(Array.from({ length: 100 }, (_, at) => ["option" + at, at / 8]));
      export default defineProject({ config: { lr: 0.1, seed: 0, model: { depth: 2 }, rest }, command: ["true"] });`,
    "grids/large.ts": `export function explorer(launcher) {
      for (let depth = 1; depth <= 10; depth++) for (let lr = 1; lr <= 10; lr++) {
        for (let seed = 0; seed < 100; seed++) launcher({ "model.depth": depth, lr: lr / 1000, seed });
      }
    }`,
  });
  run([...DORA, "grid", "large", "--init"], { cwd });
  const cold = usage([...DORA, "query", "--limit", "0"], { cwd });
  yield { name: "Indexing 10,000 XPs of 103 keys, CPU seconds", value: cold.cpuMs / 1000 };

  const trained = "config.seed < 10";
  const rows = JSON.parse(run([...DORA, "query", trained, "--json", "-c", "info.folder"], { cwd }).stdout);
  for (const [at, row] of rows.entries()) writeHistory(row["info.folder"], at);

  const filter = [...DORA, "query", "config.model.depth < 4 & config.lr == 0.003"];
  const warm = againstNode(filter, { cwd });
  yield { name: "Filter on config, 10,000 XPs, times node -e 0", value: warm.ratio, atMost: 15, detail: warm.detail };
  const opened = ([node, ...args]) => Number(run([node, "--import", COUNT_HISTORIES, ...args], { cwd }).stderr);
  const detail = `${opened([...filter, "-c", "valid.loss"])} once a metric is shown`;
  yield { name: "Histories that it opens", value: opened(filter), atMost: 0, detail };

  const group = [...DORA, "query", trained, "--group_by", "config.model.depth,config.lr", "--json"];
  const columns = "valid.loss,min(valid.loss),curve(valid.loss),curve(train.loss)";
  const { megabytes, cpuMs } = usage([...group, "--columns", columns, "--agg", "mean,std"], { cwd });
  const name = "Grouping 1,000 XPs of 1,000 epochs, with curves, peak MB";
  yield { name, value: megabytes, atMost: 300, detail: `${(cpuMs / 1000).toFixed(1)} s of CPU` };
}
