// Records with no `secretKeys` come from a release that stored secrets in clear. They are masked as they are read.
import { DoraError } from "../base/errors.js";
import { numericJson, parseValue } from "../config/json.js";
import { flagText } from "../config/object-source.js";
import { KnownSecrets, MASK, masked, valuesAt } from "../config/secrets.js";
import { type Dict, isDict } from "../config/value.js";
import type { XpRecord } from "../store/xp-folder.js";
import { maskedDelta } from "../xp/masking.js";
import type { Workspace } from "./workspace.js";

let withoutProject: KnownSecrets | undefined;

export function storedConfig(stored: { config: string }): Dict | undefined {
  try {
    const config = parseValue(stored.config);
    return isDict(config) ? config : undefined;
  } catch {
    return undefined;
  }
}

function declaredKeys(project: Workspace | undefined, { argv, task }: XpRecord): readonly string[] {
  try {
    return project?.task(task).source.secretKeys?.(task ? argv.slice(1) : argv) ?? [];
  } catch (error) {
    if (error instanceof DoraError) return [];
    throw error;
  }
}

/** With no project, only the secrets that this process has can be told. */
export function maskedRecord(project: Workspace | undefined, record: XpRecord): XpRecord {
  if (record.secretKeys) return record;
  withoutProject ??= new KnownSecrets();
  const known = project?.secrets ?? withoutProject;
  const declared = declaredKeys(project, record);
  const config = declared.length > 0 || known.areIn(record.config) ? storedConfig(record) : undefined;
  if (!config) return record;
  const secretKeys = [...declared, ...known.keysIn(config)];
  return {
    ...record,
    argv: known.concealAll(record.argv),
    config: numericJson(masked(config, secretKeys)),
    delta:
      project && record.delta ? project.scheme.text(maskedDelta(project.scheme.parse(record.delta), secretKeys)) : "",
    secretKeys,
  };
}

/** The words of a command that such a release stored beside `config`. */
export function maskedWords(words: readonly string[], stored: { config: string }, keys: readonly string[]): string[] {
  const values = keys.length > 0 ? valuesAt(storedConfig(stored) ?? new Map(), keys).values() : [];
  const texts = [...values].flatMap((value) => (value === null ? [] : flagText(value) || []));
  return words.map((word) =>
    texts.some((text) => word.includes(text)) ? (/^[-+\w.]+=(?=.*[^=])/.exec(word)?.[0] ?? "") + MASK : word,
  );
}
