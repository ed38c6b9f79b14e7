import type { Launcher } from "dora-xp";

export function explorer(launcher: Launcher): void {
  launcher();
  launcher({ model: "large", lr: 0.003 });
}
