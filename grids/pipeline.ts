import type { GridTable, Launcher } from "dora-xp";

export function explorer(launcher: Launcher): void {
  const data = launcher.task("prepare")();
  for (const [size, hidden] of Object.entries({ small: 2, large: 16 })) {
    const sub = launcher.tag({ size });
    const model = sub.slurm({ time: 5 + hidden })({ data, "model.hidden": hidden });
    sub.task("evaluate")({ data, model });
  }
}

export const table: GridTable = {
  columns: ["valid", "test"].map((group) => ({ group, columns: [{ key: "accuracy", title: "acc", format: ".0%" }] })),
};
