import { DoraError } from "../base/errors.js";
import { printable } from "../base/text.js";
import { formatLiteral } from "../config/literal.js";
import { type KnownSecrets, masked } from "../config/secrets.js";
import type { Parameter } from "../config/source.js";
import { leaves } from "../config/value.js";
import type { Task } from "../project/task.js";
import { TASK_WORD, type Workspace } from "../project/workspace.js";

function parametersOf({ source }: Task): Parameter[] {
  if (source.parameters) return source.parameters();
  try {
    return Array.from(leaves(source.resolve([]).config), ([path, value]) => ({ key: path.join("."), value }));
  } catch (error) {
    // A config with required arguments has no defaults to list.
    if (error instanceof DoraError) return [];
    throw error;
  }
}

function secretKeysOf({ source }: Task): readonly string[] {
  try {
    return source.secretKeys?.([]) ?? [];
  } catch (error) {
    if (error instanceof DoraError) return [];
    throw error;
  }
}

function section(task: Task, secrets: KnownSecrets): string[] {
  const hidden = secretKeysOf(task);
  const rows = parametersOf(task).map(({ key, value, description, required }) => {
    const notes = [description, required && "(required)", task.isExcluded(key) && "(not in the signature)"];
    return [
      value === undefined ? key : secrets.conceal(`${key}=${formatLiteral(masked(value, hidden, key))}`),
      notes.filter(Boolean).join(" "),
    ] as const;
  });
  const width = Math.min(36, Math.max(0, ...rows.map(([usage]) => usage.length)));
  const title = task.name ? `Parameters after ${TASK_WORD}${task.name}` : "Parameters";
  const lines = rows.map(([usage, notes]) => printable(`  ${usage.padEnd(width)}  ${notes}`).trimEnd());
  return ["", `${title}:`, ...(lines.length > 0 ? lines : ["  (none with a default)"])];
}

/** The parameters of the main program and of each task, with their defaults. */
export const parameterHelp = (project: Workspace): string =>
  [project.main, ...project.tasks.values()].flatMap((task) => section(task, project.secrets)).join("\n");
