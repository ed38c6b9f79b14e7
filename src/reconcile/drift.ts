import { count } from "../base/text.js";
import type { Sheep } from "./sheep.js";

export function describeDrift(sheeps: readonly Pick<Sheep, "sig" | "drift">[]): string {
  const lines = sheeps.slice(0, 10).map(({ sig, drift }) => `  ${sig}: ${drift.join("; ")}`);
  if (sheeps.length > lines.length) lines.push(`  and ${sheeps.length - lines.length} more`);
  return [
    `The defaults changed under ${count(sheeps.length, "stored XP")}:`,
    ...lines,
    "Restore the defaults, or pass --accept_drift to go on with the same checkpoints, or --clear to delete them.",
  ].join("\n");
}
