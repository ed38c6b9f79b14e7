import { count } from "../base/text.js";
import type { Sheep } from "./sheep.js";

export function describeDrift(sheeps: readonly Pick<Sheep, "sig" | "drift" | "isReparented">[]): string {
  const lines = sheeps.slice(0, 10).map(({ sig, drift }) => `  ${sig}: ${drift.join("; ")}`);
  if (sheeps.length > lines.length) lines.push(`  and ${sheeps.length - lines.length} more`);
  const what = sheeps.some((sheep) => sheep.isReparented) ? "pipeline" : "defaults";
  return [
    `The ${what} changed under ${count(sheeps.length, "stored XP")}:`,
    ...lines,
    `Restore the ${what}, or pass --accept_drift to go on with the same checkpoints, or --clear to delete them.`,
  ].join("\n");
}
