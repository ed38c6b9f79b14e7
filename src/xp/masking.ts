import { masked } from "../config/secrets.js";
import type { Delta } from "./delta.js";
import type { Experiment } from "./experiment.js";
import type { Scheme } from "./signature.js";

export const maskedDelta = (delta: Delta, keys: readonly string[]): Delta =>
  delta.map((change) =>
    change.kind === "value" ? { ...change, value: masked(change.value, keys, change.path.join(".")) } : change,
  );

/** The XP as it may be shown and stored. Its signature stays that of the true values. */
export function withoutSecrets(xp: Experiment, keys: readonly string[], scheme: Scheme): Experiment {
  const { config, volatile = [] } = xp.resolved;
  const delta = maskedDelta(xp.delta, keys);
  return {
    ...xp,
    delta,
    deltaText: scheme.text(delta),
    resolved: {
      ...xp.resolved,
      config: masked(config, keys),
      secrets: keys,
      volatile: new Set([...volatile, ...keys]),
    },
    trueConfig: config,
  };
}
