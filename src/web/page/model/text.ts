import { cellText } from "../../../results/cell-text.js";
import { isMissing } from "../../../results/statistics.js";
import type { Column } from "../../protocol.js";

/** Short, since it labels an axis. */
export function tickText(value: number): string {
  const size = Math.abs(value);
  const rounded = Number(value.toPrecision(6));
  if (Number.isSafeInteger(value) && size < 1e7) return String(value);
  return size < 1e-3 || size >= 1e7 ? rounded.toExponential().replace("e+", "e") : String(rounded);
}

/** A setting is given in full, as it was typed. */
export const valueText = (value: unknown, kind: Column["kind"]): string =>
  kind === "setting" ? cellText(value) : cellText(value, 4, 6);

export const labelOf = (value: unknown): string => (isMissing(value) ? "none" : cellText(value) || '""');

/** Drops "config." unless another column would then have the same title. */
export function titleOf(name: string, all: readonly { name: string }[]): string {
  const short = name.replace(/^config\./, "");
  return all.some((other) => other.name === short) ? name : short;
}

export function durationText(seconds: number): string {
  if (seconds < 60) return `${seconds.toFixed(1)} s`;
  const minutes = Math.floor(seconds / 60);
  return minutes < 60
    ? `${minutes} min ${Math.floor(seconds % 60)} s`
    : `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export const timeText = (iso: string): string =>
  new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
