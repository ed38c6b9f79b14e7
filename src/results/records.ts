// Gives queries a record for every XP, also for one that has none on disk.
import { DoraError } from "../base/errors.js";
import { numericJson } from "../config/json.js";
import { LiteralError, parseLiteral } from "../config/literal.js";
import type { Value } from "../config/value.js";
import { maskedRecord } from "../project/older-records.js";
import type { Workspace } from "../project/workspace.js";
import type { XpFolder, XpRecord } from "../store/xp-folder.js";

function literalOrText(text: string): Value {
  try {
    return parseLiteral(text);
  } catch (error) {
    if (error instanceof LiteralError) return text;
    throw error;
  }
}

/** What the arguments say of a config, by dotted key, for want of the defaults. */
function configIn(argv: readonly string[]): Map<string, Value> {
  const config = new Map<string, Value>();
  for (const argument of argv) {
    const [, key, value = ""] = /^[-+]{0,2}(\w[^=]*)=(.*)$/s.exec(argument) ?? [];
    if (key) config.set(key, literalOrText(value));
  }
  return config;
}

/** An XP's record. Python Dora stored only the arguments, so for its XPs one is made up from those. */
export function recordFor(
  folder: XpFolder,
  project: Workspace | undefined,
  stored = folder.readRecord(),
): XpRecord | undefined {
  const argv = stored ? undefined : folder.readForeignArgv();
  if (!argv) return stored && maskedRecord(project, stored);
  try {
    const today = project?.experiment(argv);
    if (today?.sig === folder.sig) return { argv, delta: today.deltaText, config: numericJson(today.resolved.config) };
  } catch (error) {
    if (!(error instanceof DoraError)) throw error;
  }
  return { argv, delta: "", config: numericJson(configIn(argv)) };
}
