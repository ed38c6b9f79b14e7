import type { Launcher } from "dora-xp";
import type { Options } from "../dora.config.ts";

export function explorer(launcher: Launcher<Options>): void {
  for (const stepSize of [0.01, 0.1]) launcher({ stepSize });
  launcher("--step-size=0.01", "--epochs=100");
}
