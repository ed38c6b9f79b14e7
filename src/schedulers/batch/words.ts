// What the dialects share in writing options and reading replies.
import { DoraError, UsageError } from "../../base/errors.js";
import { readText } from "../../base/files.js";
import { ask, underArgumentLimit } from "../command.js";
import type { Resources } from "../resources.js";
import type { JobStatus } from "../scheduler.js";
import type { Option } from "./dialect.js";
import { portableEnvironment } from "./environment.js";

/** No option for a value that was not asked for, and a bare flag for `true`. */
export function option(flag: string, value: string | number | boolean | undefined): Option[] {
  if (!value) return [];
  return [value === true ? [flag] : [flag, String(value)]];
}

/** A path, unless the scheduler might misread it. */
export const ifPlain = (path: string): string | undefined => (/^[\w./-]+$/.test(path) ? path : undefined);

export const textOf = (item: Option): string => item.join(" ");

/** Native options replace ours of the same flag. Under a flag in `lists`, only the same NAME= is replaced. */
export function overlaid(ours: readonly Option[], native: readonly Option[], lists: readonly string[]): Option[] {
  const keysOf = ([flag, value = ""]: Option): string[] =>
    lists.includes(flag) ? value.split(",").map((item) => `${flag} ${item.split("=")[0]}`) : [flag];
  const taken = new Set(native.flatMap(keysOf));
  return [...ours.filter((item) => !keysOf(item).every((key) => taken.has(key))), ...native];
}

export function clock(seconds: number): string {
  const parts = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60, seconds % 60];
  return parts.map((part) => String(part).padStart(2, "0")).join(":");
}

/** Reads [[[D:]H:]M:]S. */
export function secondsOfClock(text: string): number {
  const [seconds = 0, minutes = 0, hours = 0, days = 0] = text.split(":").map(Number).reverse();
  return seconds + 60 * (minutes + 60 * (hours + 24 * days));
}

export function excludedNodes({ exclude }: Resources): string[] {
  if (exclude === undefined) return [];
  if (/^[\w.-]+(,[\w.-]+)*$/.test(exclude)) return exclude.split(",");
  throw new UsageError(`Only Slurm reads exclude: "${exclude}". List the nodes in full, as in "node1,node2".`);
}

const MAIL_EVENTS: Record<string, string> = { BEGIN: "b", END: "e", FAIL: "a", ALL: "bea", NONE: "n" };

/** `mailType` in the letters of qsub's -m. */
export function mailEvents({ mailType }: Resources): string {
  const letters = (mailType?.split(",") ?? []).map((type) => {
    const known = MAIL_EVENTS[type.toUpperCase()];
    if (known) return known;
    throw new UsageError(`Only Slurm has the mailType "${type}". Use ${Object.keys(MAIL_EVENTS).join(", ")}.`);
  });
  return [...new Set(letters.join(""))].join("");
}

/** A script for standard input. A line end in a quoted path is spelt out, or what follows could read as a directive. */
export const startScript = (start: string): string => `#!/bin/bash\n${start.replaceAll("\n", () => "'$'\\n''")}\n`;

export const members = (count: number, idOf: (task: number) => string): string[] =>
  Array.from({ length: count }, (_, at) => idOf(at + 1));

export const distinct = <T>(items: Iterable<T>): T[] => [...new Set(items)];

export const linesOfFile = (path: string | undefined): string[] =>
  ((path && readText(path)) ?? "").split("\n").filter(Boolean);

export const exited = (status: number): JobStatus =>
  status === 0 ? { state: "completed" } : { state: "failed", failure: "exit", reason: `exit ${status}` };

export const unheardOf = (state: unknown): JobStatus => ({ state: "unknown", reason: `unknown state "${state}"` });

/** Runs a command, and throws if it fails with any complaint that is not `harmless`. */
export async function run(
  file: string,
  args: readonly string[],
  harmless?: RegExp,
): Promise<{ stdout: string; stderr: string }> {
  const reply = await ask(file, args, { env: portableEnvironment() });
  const isHarmless = !reply.cutOff && reply.message.split("\n").every((line) => !line.trim() || harmless?.test(line));
  if (!reply.ok && !isHarmless) throw new DoraError(reply.message);
  return reply;
}

export async function runOnIds(file: string, ids: readonly string[], harmless: RegExp): Promise<void> {
  for (const some of underArgumentLimit(ids)) await run(file, some, harmless);
}

export function unreadable(command: string, text: string): DoraError {
  return new DoraError(`${command} gave an answer that cannot be read: ${JSON.stringify(text.slice(0, 200))}`);
}

export function parseJson<T>(command: string, text: string): T {
  try {
    return JSON.parse(text.slice(text.indexOf("{")));
  } catch {
    throw unreadable(command, text);
  }
}
