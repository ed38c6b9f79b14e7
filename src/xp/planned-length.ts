// How long a training is meant to be, as far as the names in its config tell.
import { type Dict, leaves } from "../config/value.js";

const EPOCHS = /^((max|num|n|total|num_train|train)_?)?epochs$/i;
const STEPS = /^((max|num|n|total|num_train|max_train|train)_?)?(steps|iters|iterations|timesteps|updates)$/i;
/** Under these, a number of epochs is that of a part of the training, as in `warmup.epochs`. */
const A_PART = /warm|cool|sched|decay|anneal|patience|early|freeze|swa|ema|eval|val|test|save|ckpt|checkpoint|log|^lr/i;

/** The key nearest to the top counts, and among several the greatest. */
function lengthIn(config: Dict, pattern: RegExp): number | undefined {
  const named = [...leaves(config)]
    .filter(([path, value]) => pattern.test(path.at(-1) ?? "") && Number(value) > 0)
    .filter(([path]) => !path.slice(0, -1).some((part) => A_PART.test(part)))
    .map(([path, value]) => ({ depth: path.length, length: Number(value) }));
  return named.sort((a, b) => a.depth - b.depth || b.length - a.length)[0]?.length;
}

/** A rule must not stop an XP that has done all its training, and is only saving its results. */
export const plannedLength = (config: Dict): { lastEpoch: number | undefined; lastStep: number | undefined } => ({
  lastEpoch: lengthIn(config, EPOCHS),
  lastStep: lengthIn(config, STEPS),
});
