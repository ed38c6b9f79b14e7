import { ArgumentError } from "../../base/errors.js";
import { formatLiteral, scalarOf } from "../literal.js";
import { checkIndices, type Override, unknownKey, withValue } from "../override.js";
import { pythonEquals } from "../python-compare.js";
import { type Dict, isDict, isList, sameValue, type Value, valueAt } from "../value.js";
import { ValueProblem } from "./errors.js";
import { Evaluator, isBranch, type Resolvers } from "./evaluator.js";
import { isTemplate, MISSING } from "./template.js";

type Path = readonly string[];

/** What an interpolation at `path` refers to, if it can be resolved by now. */
function targetAt(config: Dict, path: Path, resolvers: Resolvers): Value | undefined {
  try {
    return new Evaluator(config, resolvers).find(path).value;
  } catch (error) {
    if (error instanceof ValueProblem) return undefined;
    throw error;
  }
}

/** OmegaConf's merge of `addition` into `base`, the dict at `at` in `config`. `onNew` hears of each key that it adds. */
export function merged(
  config: Dict,
  at: Path,
  base: Dict,
  addition: Dict,
  resolvers: Resolvers,
  onNew?: (path: Path) => void,
): Dict {
  const target = new Map(base);
  const soFar = (): Dict => (at.length ? withValue(config, at, new Map(target)) : new Map(target));
  for (const [key, value] of addition) {
    let old = target.get(key);
    const path = [...at, key];
    if (old === undefined) onNew?.(path);
    if (isTemplate(old) && (isBranch(value) || value === MISSING)) {
      // The branch that it refers to is copied here, and the copy is merged into.
      const branch = targetAt(soFar(), path, resolvers);
      if (isBranch(branch)) old = branch;
      target.set(key, old);
    }
    if (isBranch(old) && isBranch(value) && isDict(old) !== isDict(value)) throw clash(path, old);
    if (isDict(old) && isDict(value)) target.set(key, merged(soFar(), path, old, value, resolvers, onNew));
    else if (value !== MISSING || old === undefined) target.set(key, value);
  }
  return target;
}

function clash(path: Path, old: Value): ValueProblem {
  const [was, is] = isDict(old) ? ["dict", "list"] : ["list", "dict"];
  return new ValueProblem(`"${path.join(".")}" is a ${was}, and a ${is} cannot be merged into it.`, "invalid", path);
}

export function nested(path: Path, value: Value): Value {
  return path.reduceRight((inner, key) => new Map([[key, inner]]), value);
}

function deleted(config: Dict, override: Override, resolvers: Resolvers): Dict {
  const { path, text, key, value = null } = override;
  if (value !== null) {
    const old = new Evaluator(config, resolvers).resolveLeniently(valueAt(config, path) ?? null, path);
    if (!pythonEquals(value, old))
      throw new ArgumentError(text, `"${key}" is ${formatLiteral(old)}. Write ~${key} to delete it whatever it is.`);
  }
  return withValue(config, path, undefined);
}

/** Hydra reads the keys 1e3 and 1000.0 as one number, so each is spelled as `old` has it. */
function withKeysOf(old: Dict, value: Dict): Dict;
function withKeysOf(old: Value | undefined, value: Value): Value;
function withKeysOf(old: Value | undefined, value: Value): Value {
  if (!isDict(old) || !isDict(value)) return value;
  const spelled = (key: string): string =>
    old.has(key) ? key : ([...old.keys()].find((other) => sameValue(scalarOf(other), scalarOf(key))) ?? key);
  return new Map(Array.from(value, ([key, item]) => [spelled(key), withKeysOf(old.get(spelled(key)), item)]));
}

/** Applies one argument that sets, adds or deletes a value, by Hydra's rules. */
export function withOverride(config: Dict, override: Override, resolvers: Resolvers): Dict {
  const { path, prefix, text, key, value = null } = override;
  const old = valueAt(config, path);
  if (old === undefined) {
    checkIndices(config, override);
    if (prefix === "" || prefix === "~") throw unknownKey(config, override, path);
  }
  if (prefix === "~") return deleted(config, override, resolvers);
  if (prefix === "+" && old !== undefined && !isBranch(value)) {
    const current = isTemplate(old) ? targetAt(config, path, resolvers) : old;
    if ((current ?? MISSING) !== MISSING)
      throw new ArgumentError(text, `"${key}" exists already. Drop the +, or write ++${key} to set it either way.`);
  }
  if (!isBranch(old) || !isBranch(value) || (isList(old) && isList(value))) return withValue(config, path, value);
  if (!isDict(old) || !isDict(value)) throw new ArgumentError(text, clash(path, old).message);
  const refuseNew = (newPath: Path): void => {
    if (prefix === "") throw unknownKey(config, override, newPath);
  };
  try {
    const addition = prefix === "" ? withKeysOf(old, value) : value;
    return withValue(config, path, merged(config, path, old, addition, resolvers, refuseNew));
  } catch (error) {
    throw error instanceof ValueProblem ? new ArgumentError(text, error.message) : error;
  }
}
