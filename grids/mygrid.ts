import type { GridTable, Launcher } from "dora-xp";

export function explorer(launcher: Launcher): void {
  for (const hidden of [2, 16]) {
    const sub = launcher.bind({ "model.hidden": hidden });
    for (const lr of [0.001, 0.01, 0.1]) sub({ lr });
  }
}

export const table: GridTable = {
  columns: [
    { group: "train", columns: [{ key: "loss", format: ".3f" }] },
    {
      group: "valid",
      columns: [
        { key: "loss", format: ".3f" },
        { key: "accuracy", title: "acc", format: ".0%" },
      ],
    },
  ],
};
