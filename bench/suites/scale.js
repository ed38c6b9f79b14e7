import fs from "node:fs";
import { BEST, finishedGrid, PASS } from "../finished.js";
import { againstNode, median, run, usage } from "../measure.js";

const forget = ({ cwd }) => fs.rmSync(`${cwd}/outputs/.dora/cache`, { recursive: true, force: true });

function coldMs(grid) {
  return median(Array.from({ length: 5 }, () => forget(grid) ?? run(PASS, grid).ms));
}

export default function* scale() {
  const large = finishedGrid(10_000, 10);
  const cold = againstNode(PASS, large, { runs: 5, before: () => forget(large) });
  const warm = againstNode(PASS, large);
  yield {
    name: "A pass over 10,000 finished XPs, times node -e 0",
    value: warm.ratio,
    atMost: 18,
    detail: warm.detail,
  };
  yield { name: "The first such pass, with no cache", value: cold.ratio, detail: cold.detail };
  yield {
    name: "Its peak memory, MB",
    value: Math.max(usage(PASS, large).megabytes, forget(large) ?? usage(PASS, large).megabytes),
    atMost: 300,
  };
  const calls = fs.existsSync(`${large.cwd}/calls`) ? fs.statSync(`${large.cwd}/calls`).size : 0;
  yield { name: "Its scheduler calls", value: calls, atMost: 0 };
  yield { name: "10,000 XPs, times 1,000", value: coldMs(large) / coldMs(finishedGrid(1000, 10)), atMost: 12 };
  yield {
    name: "10,000 epochs, times 1,000, on 200 XPs",
    value: coldMs(finishedGrid(200, 10_000)) / coldMs(finishedGrid(200, 1000)),
    atMost: 12,
  };

  const huge = finishedGrid(100_000, 10);
  for (const [name, command, atMost] of [
    ["A pass over 100,000 finished XPs", PASS, 100],
    ["The best of them by a metric", BEST, 60],
  ]) {
    const { ratio, detail } = againstNode(command, huge, { runs: 5 });
    yield { name: `${name}, times node -e 0`, value: ratio, atMost, detail };
    yield { name: "Its peak memory, MB", value: usage(command, huge).megabytes, atMost: 400 };
  }
}
