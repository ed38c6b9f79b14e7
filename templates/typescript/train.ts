import fs from "node:fs";
import type { Metrics, Xp } from "dora-xp";

// Fits a polynomial to a sine by gradient descent. Replace it with your own training.
export default function main(xp: Xp): void {
  const { lr, epochs, model, verbose } = xp.cfg;
  const checkpoint = `${xp.folder}/checkpoint.json`;
  const saved: { weights: number[]; history: Metrics[] } = fs.existsSync(checkpoint)
    ? JSON.parse(fs.readFileSync(checkpoint, "utf8"))
    : { weights: new Array(model.degree + 1).fill(0), history: [] };
  let { weights } = saved;
  xp.link.updateHistory(saved.history);

  for (let epoch = saved.history.length; epoch < epochs && !xp.shouldStop; epoch++) {
    let loss = 0;
    for (let step = 0; step < 100; step++) {
      const x = ((step * 37) % 100) / 50 - 1;
      const error = weights.reduce((sum, weight, power) => sum + weight * x ** power, 0) - Math.sin(3 * x);
      weights = weights.map((weight, power) => weight - lr * error * x ** power);
      loss += error ** 2 / 100;
    }
    xp.link.pushMetrics({ loss });
    if (verbose) console.log(`Epoch ${epoch + 1}: loss ${loss.toFixed(5)}`);
    // Write, then rename: a kill in between leaves the previous checkpoint whole.
    fs.writeFileSync(`${checkpoint}.tmp`, JSON.stringify({ weights, history: xp.link.history }));
    fs.renameSync(`${checkpoint}.tmp`, checkpoint);
  }
}
