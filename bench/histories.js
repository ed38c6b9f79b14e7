import fs from "node:fs";

/** Six metrics with all their digits, as a training logs them. */
export function metricsAt(epoch) {
  const stage = (shift) => ({
    loss: 1 / (epoch + shift),
    acc: 1 - 1 / (epoch + shift + 1),
    norm: Math.sqrt(epoch + shift),
  });
  return { train: stage(1.5), valid: stage(2.5) };
}

export const historyOf = (epochs) => Array.from({ length: epochs }, (_, epoch) => metricsAt(epoch));
export const linesOf = (history) => history.map((entry) => `${JSON.stringify(entry)}\n`).join("");
export const xpFolders = (cwd) => fs.readdirSync(`${cwd}/outputs/xps`).map((sig) => `${cwd}/outputs/xps/${sig}`);
