// What `${hydra:…}` gives for the keys that only a running Hydra has.
import { parseOverride } from "../override.js";
import { byCodePoint } from "../python-text.js";
import { type Dict, isList, type Value, valueAt } from "../value.js";
import { ValueProblem } from "./errors.js";
import type { Resolver, Resolvers } from "./evaluator.js";
import { isTemplate, parseTemplate } from "./template.js";

export interface JobFacts {
  /** The program's file name without its extension. */
  name: string;
  configName: string;
  /** What stands for the XP's folder in a config. */
  folder: string;
}

const textAt = (block: Dict, key: string): Value | undefined =>
  valueAt(block, `job.config.override_dirname.${key}`.split("."));

function overrideDirname(block: Dict, words: readonly string[]): string {
  const excluded = textAt(block, "exclude_keys");
  const isKept = (word: string): boolean => !isList(excluded) || !excluded.includes(word.replace(/^[+~]+|=.*/gs, ""));
  return words
    .filter((word) => !/^[+~]*hydra[./]/.test(word) && isKept(word))
    .sort(byCodePoint)
    .join(String(textAt(block, "item_sep") ?? ","))
    .replaceAll("=", String(textAt(block, "kv_sep") ?? "="));
}

/** Adds those keys to `resolvers`. `block` is the config's `hydra` block, and `words` are the XP's arguments. */
export function withJobFacts(resolvers: Resolvers, facts: JobFacts, block: Dict, words: readonly string[]): Resolvers {
  const hydra: Resolver = (args, call) => {
    try {
      return resolvers("hydra")(args, call);
    } catch (error) {
      const key = String(args[0]?.value);
      if (!(error instanceof ValueProblem) || error.kind !== "python") throw error;
      if (key === "runtime.output_dir" || key === "run.dir") return { value: facts.folder };
      if (!key.startsWith("job.")) throw error;
      // These follow how the XP was asked for, which its signature does not.
      call.markVolatile();
      const usual = new Map<string, Value>([
        ["job.name", facts.name],
        ["job.config_name", facts.configName],
        ["job.override_dirname", overrideDirname(block, words)],
      ]);
      const given = words.findLast((word) => word.replace(/^\++/, "").startsWith(`hydra.${key}=`));
      const value =
        (given ? parseOverride(given).value : undefined) ?? valueAt(block, key.split(".")) ?? usual.get(key) ?? null;
      return isTemplate(value) ? call.evaluate(parseTemplate(value)) : { value };
    }
  };
  return (name) => (name === "hydra" ? hydra : resolvers(name));
}
