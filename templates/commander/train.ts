import type { Xp } from "dora-xp";
import type { Options } from "./dora.config.ts";

// Finds the minimum of (x - 3)² by gradient descent. Its history is all the checkpoint that it needs.
export default function main({ cfg, link }: Xp<Options>): void {
  let x = Number(link.history.at(-1)?.x ?? 0);
  for (let epoch = link.history.length; epoch < cfg.epochs; epoch++) {
    x -= cfg.stepSize * 2 * (x - 3);
    link.pushMetrics({ x, loss: (x - 3) ** 2 });
    if (!cfg.quiet) console.log(`Epoch ${epoch + 1}: x = ${x}`);
  }
}
