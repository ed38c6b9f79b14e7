import type { Launcher } from "dora-xp";

export function explorer(launcher: Launcher): void {
  for (const lr of [0.003, 0.03]) launcher({ lr });
}
