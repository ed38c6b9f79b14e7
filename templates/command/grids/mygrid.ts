import type { Launcher } from "dora-xp";

export function explorer(launcher: Launcher): void {
  for (const lr of [0.01, 0.03, 0.1]) launcher({ lr });
}
