import { messageOf } from "../../base/errors.js";
import { didYouMean } from "../../base/text.js";
import { pythonStr } from "../python-text.js";
import { isSecretName } from "../secrets.js";
import { type Dict, isDict, toDict, toPlain, toValue, type Value } from "../value.js";
import type { Choice } from "./config-file.js";
import { UnsetVariable, ValueProblem } from "./errors.js";
import type { Call, Found, Resolver, Resolvers } from "./evaluator.js";
import { parseElement } from "./template.js";

export type ProjectResolvers = Readonly<Record<string, (...args: never[]) => unknown>>;

function textArgument(name: string, args: readonly Found[], most: number): string {
  const text = args[0]?.value;
  if (typeof text === "string" && args.length <= most) return text;
  throw new ValueProblem(
    `${name} takes text${most > 1 ? ", and at most one more argument" : ""}. Quote text that has a comma.`,
  );
}

/** The variables and the time that interpolations see. */
export interface Environment {
  variables: NodeJS.ProcessEnv;
  now: Date;
}

// One instant for the whole process, so that an XP and its defaults agree.
export const HERE: Environment = { variables: process.env, now: new Date() };

function variable(args: readonly Found[], call: Call, { variables }: Environment): Found {
  const name = textArgument("oc.env", args, 2);
  call.markVolatile();
  const fallback = args[1]?.value;
  const value = Object.hasOwn(variables, name) ? variables[name] : undefined;
  if (value && isSecretName(name)) call.markSecret();
  if (value !== undefined) return { value };
  if (fallback !== undefined) return { value: fallback === null ? null : pythonStr(fallback) };
  throw new UnsetVariable(name);
}

function select(args: readonly Found[], call: Call): Found {
  const key = textArgument("oc.select", args, 2);
  try {
    return call.select(key);
  } catch (error) {
    if (error instanceof ValueProblem && error.kind === "absent") return args[1] ?? { value: null };
    throw error;
  }
}

function dictAt(name: string, args: readonly Found[], call: Call): Found & { value: Dict } {
  const found = call.select(textArgument(name, args, 1));
  if (isDict(found.value)) return { ...found, value: found.value };
  throw new ValueProblem(`${name} takes the key of a dict.`);
}

function now(args: readonly Found[], call: Call, { now: started }: Environment): Found {
  call.markVolatile();
  const local = new Date(+started - started.getTimezoneOffset() * 60_000).toISOString();
  const [Y = "", m, d, H, M, S, millis] = local.split(/\D/);
  const fields: Record<string, string | undefined> = { Y, y: Y.slice(2), m, d, H, M, S, f: `${millis}000`, "%": "%" };
  Object.assign(fields, { F: local.slice(0, 10), T: local.slice(11, 19) });
  const value = textArgument("now", args, 1).replace(/%(.)/g, (code, letter: string) => {
    const field = fields[letter];
    if (field === undefined) throw new ValueProblem(`the resolver now does not know ${code}.`, "python");
    return field;
  });
  return { value };
}

const BUILT_IN: Record<string, (args: readonly Found[], call: Call, environment: Environment) => Found> = {
  "oc.env": variable,
  "oc.select": select,
  "oc.decode": (args, call) =>
    args[0]?.value === null ? { value: null } : call.evaluate(parseElement(textArgument("oc.decode", args, 1))),
  "oc.deprecated": (args, call) => call.select(textArgument("oc.deprecated", args, 2)),
  "oc.create": ([first]) => {
    if (first && typeof first.value !== "string") return first;
    throw new ValueProblem("oc.create is supported for a list or a dict, and not for YAML text.", "python");
  },
  "oc.dict.keys": (args, call) => ({ value: [...dictAt("oc.dict.keys", args, call).value.keys()] }),
  "oc.dict.values": (args, call) => ({
    value: [...toDict(call.resolved(dictAt("oc.dict.values", args, call)), "Its argument").values()],
  }),
  now,
};

const builtIns = new WeakSet<Resolver>();
export const isBuiltIn = (resolver: Resolver): boolean => builtIns.has(resolver);

function hydraResolver(folder: string, chosen: ReadonlyMap<string, Choice>): Resolver {
  return (args, call) => {
    const key = textArgument("hydra", args, 1);
    if (key === "runtime.cwd") {
      call.markVolatile();
      return { value: folder };
    }
    const value = chosen.get(/^runtime\.choices\.(.*)/.exec(key)?.[1] ?? "");
    if (value !== undefined) return { value };
    throw new ValueProblem(
      `only a running Hydra knows \${hydra:${key}}. Define a resolver "hydra" in \`resolvers\`.`,
      "python",
    );
  };
}

function projectResolver(name: string, resolve: (...args: never[]) => unknown): Resolver {
  return (args, call) => {
    const plain = args.map((argument) => toPlain(call.resolved(argument)));
    let value: Value;
    try {
      // A resolver declares its own parameters, and what it throws on others is reported below.
      value = toValue(resolve(...(plain as never[])), "Its result");
    } catch (error) {
      throw new ValueProblem(`the resolver "${name}" failed: ${messageOf(error)}`);
    }
    return { value };
  };
}

/** A project's own resolvers win over OmegaConf's and Hydra's. */
export function resolversFor(
  project: ProjectResolvers,
  folder: string,
  chosen: ReadonlyMap<string, Choice>,
  environment = HERE,
): Resolvers {
  const all = new Map([["hydra", hydraResolver(folder, chosen)]]);
  for (const [name, resolve] of Object.entries(BUILT_IN)) {
    const resolver: Resolver = (args, call) => resolve(args, call, environment);
    builtIns.add(resolver);
    all.set(name, resolver);
  }
  for (const [name, resolve] of Object.entries(project)) all.set(name, projectResolver(name, resolve));
  return (name) => {
    const resolver = all.get(name);
    if (resolver) return resolver;
    const hint = didYouMean(name, all.keys());
    throw new ValueProblem(
      `there is no resolver "${name}".${hint} Define it in the project's \`resolvers\`.`,
      "python",
    );
  };
}

/** As if every secret variable were set. */
export function assumingSecrets(resolvers: Resolvers): Resolvers {
  const assuming: Resolver = (args, call) => {
    if (isSecretName(textArgument("oc.env", args, 2))) call.markSecret();
    return resolvers("oc.env")(args, call);
  };
  return (name) => (name === "oc.env" ? assuming : resolvers(name));
}
