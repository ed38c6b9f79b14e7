import type { Launcher } from "dora-xp";

export { table } from "./mygrid.js";

export function explorer(launcher: Launcher): void {
  const search = launcher
    .bind({ epochs: 27, pauseMs: 150 })
    .stopEarly({ minimize: "valid.loss", minEpochs: 3 })
    .search({
      space: { lr: { log: [1e-4, 1] }, "model.hidden": { int: [2, 32], log: true } },
      minimize: "valid.loss",
      trials: 15,
      parallel: 3,
    });
  for (const winner of search.best(1)) for (const seed of [2, 3]) winner({ seed });
}
