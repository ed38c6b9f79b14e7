import fs from "node:fs";
import type { Xp } from "dora-xp";
import type project from "../dora.config.ts";
import { loadIris, readSplits, type Splits } from "./data.ts";
import { evaluate, randomFrom } from "./network.ts";

/** Shuffles Iris, and sets aside flowers that no training sees. */
export function prepare(xp: Xp<typeof project, "prepare">): void {
  const random = randomFrom(xp.cfg.seed);
  const examples = Object.values(loadIris())
    .flat()
    .map((example) => ({ example, key: random() }))
    .sort((a, b) => a.key - b.key)
    .map(({ example }) => example);
  const size = Math.round(examples.length * xp.cfg.test);
  const splits: Splits = { test: examples.splice(0, size), valid: examples.splice(0, size), train: examples };
  fs.writeFileSync(`${xp.folder}/splits.json`, JSON.stringify(splits));
}

export function test(xp: Xp<typeof project, "evaluate">): void {
  const { network } = JSON.parse(fs.readFileSync(`${xp.cfg.model}/checkpoint.json`, "utf8"));
  xp.link.updateHistory([{ test: evaluate(network, readSplits(xp.cfg.data).test) }]);
}
