// What to tell someone who typed the words of another tool.
import { DoraError } from "../base/errors.js";
import { shellLine } from "../base/text.js";
import type { Workspace } from "../project/workspace.js";

const OTHER_NAMES: Record<string, string[]> = {
  "dora status": ["ls", "ps", "list", "jobs", "queue", "squeue", "top", "st"],
  "dora logs SIG": ["log", "cat", "output"],
  "dora logs SIG -t": ["tail", "follow", "attach"],
  "dora cancel SIG": ["kill", "stop", "scancel", "abort"],
  "dora info SIG": ["show", "describe", "inspect"],
  "dora run": ["train", "exec"],
  "dora launch": ["submit", "start", "sbatch"],
  "dora grid NAME": ["sweep", "watch", "monitor", "grids"],
  "dora grid NAME --retry": ["retry", "resume", "restart", "rerun"],
  "dora query": ["results", "table", "metrics"],
  "dora diff SIG SIG": ["compare"],
  "dora ui": ["web", "dashboard", "hiplot", "plot", "serve"],
  "dora gc": ["rm", "clean", "delete", "prune"],
};

export const commandMeantBy = (name: string): string | undefined =>
  Object.keys(OTHER_NAMES).find((command) => OTHER_NAMES[command]?.includes(name));

function unlessRefused<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof DoraError)) throw error;
    return undefined;
  }
}

/** How the project takes the parameter that `word`, one of `args`, gave as a flag of Dora's. */
export function spellingMeantBy(project: Workspace, word: string, args: readonly string[]): string | undefined {
  const [, name, attached] = /^--([^=]+)(?:=(.*))?$/s.exec(word) ?? [];
  if (name === undefined) return undefined;
  const next = args[args.indexOf(word) + 1];
  const value = attached ?? (next === undefined || /^-\D|=/.test(next) ? undefined : next);
  const head = args.filter((arg) => /^task:[^=]+$/.test(arg)).slice(0, 1);
  const fits = (argument: string): boolean =>
    unlessRefused(() => project.experiment([...head, argument])) !== undefined;
  const [spelled = "-"] = unlessRefused(() => project.taskOf(head).source.toArgs(name, "x")) ?? [];
  if (spelled.startsWith("-")) {
    const flag = value === undefined ? word : `--${name}=${value}`;
    return fits(flag) ? `This project takes its flags after --, as in: ${shellLine(["--", flag])}` : undefined;
  }
  const overrides = [name, name.replaceAll("-", "_")].map((key) => `${key}=${value ?? "true"}`);
  // With no value, it may as well be a misspelt flag of Dora's.
  const override = overrides.find(fits) ?? (value === undefined ? undefined : overrides[0]);
  return override && `This project takes overrides, with no dashes: ${shellLine([override])}`;
}
