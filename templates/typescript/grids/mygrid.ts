import type { Launcher } from "dora-xp";

export function explorer(launcher: Launcher): void {
  for (const degree of [1, 5]) {
    const sub = launcher.bind({ "model.degree": degree });
    for (const lr of [0.01, 0.1]) sub({ lr });
  }
}
