import fs from "node:fs";
import { setTimeout as pause } from "node:timers/promises";
import type { Metrics, Xp } from "dora-xp";
import { loadIris, readSplits } from "./data.ts";
import { createNetwork, evaluate, learn, type Network, randomFrom } from "./network.ts";

export default async function main(xp: Xp): Promise<void> {
  const { lr, epochs, seed, model, data, pauseMs } = xp.cfg;
  const { train, valid } = data ? readSplits(data) : loadIris();
  const checkpoint = `${xp.folder}/checkpoint.json`;
  const { network, history }: { network: Network; history: Metrics[] } = fs.existsSync(checkpoint)
    ? JSON.parse(fs.readFileSync(checkpoint, "utf8"))
    : { network: createNetwork(4, model.hidden, 3, randomFrom(seed)), history: [] };
  xp.link.updateHistory(history);
  if (history.length > 0) console.log(`Resuming after epoch ${history.length}`);

  for (let epoch = history.length; epoch < epochs && !xp.shouldStop; epoch++) {
    // Seeded by epoch, so that a resumed run ends exactly as an unbroken one.
    const random = randomFrom(seed * 1000 + epoch);
    const shuffled = train.map((example) => ({ example, key: random() })).sort((a, b) => a.key - b.key);
    for (const { example } of shuffled) learn(network, example, lr);
    const metrics = { train: evaluate(network, train), valid: evaluate(network, valid) };
    xp.link.pushMetrics(metrics);
    fs.writeFileSync(`${checkpoint}.tmp`, JSON.stringify({ network, history: xp.link.history }));
    fs.renameSync(`${checkpoint}.tmp`, checkpoint);
    console.log(`Epoch ${epoch + 1}: validation loss ${metrics.valid.loss.toFixed(4)}`);
    await pause(pauseMs);
  }
}
