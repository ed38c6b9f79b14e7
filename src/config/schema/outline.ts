// Standard Schema only validates. Keys, defaults and descriptions come from its JSON Schema, or from valibot's own fields.
import type { StandardJSONSchemaV1, StandardSchemaV1 } from "@standard-schema/spec";
import { isRecord } from "../../base/collections.js";

export interface Field {
  default?: unknown;
  required: boolean;
  description?: string | undefined;
  /** Marked with `{ exclude: true }` as outside the signature. */
  excluded: boolean;
  children?: Map<string, Field> | undefined;
}

type Node = Record<string, unknown>;

const records = (list: unknown): Node[] => (Array.isArray(list) ? list.filter(isRecord) : []);
const textOf = (value: unknown): string | undefined => (typeof value === "string" ? value : undefined);

function childrenOf(entries: unknown, fieldOf: (node: Node, key: string) => Field): Map<string, Field> | undefined {
  if (!isRecord(entries)) return undefined;
  return new Map(Object.entries(entries).map(([key, node]) => [key, fieldOf(isRecord(node) ? node : {}, key)]));
}

function fromJsonSchema(given: Node, required: boolean, definitions: Node, followed: readonly unknown[]): Field {
  const { $ref: reference } = given;
  const target = followed.includes(reference) ? undefined : definitions[textOf(reference)?.split("/").at(-1) ?? ""];
  const alternatives = records(given.anyOf).filter(({ type }) => type !== "null");
  const node = { ...(isRecord(target) && target), ...(alternatives.length === 1 && alternatives[0]), ...given };
  const requiredKeys = Array.isArray(node.required) ? node.required : [];
  return {
    default: node.default,
    required,
    description: textOf(node.description),
    excluded: node.exclude === true,
    children: childrenOf(node.properties, (child, key) =>
      fromJsonSchema(child, requiredKeys.includes(key), definitions, [...followed, reference]),
    ),
  };
}

function fromValibot(node: Node): Field {
  const inner = isRecord(node.wrapped) ? fromValibot(node.wrapped) : undefined;
  const actions = records(node.pipe);
  const own = actions[0] && actions[0] !== node ? fromValibot(actions[0]) : undefined;
  const isOptional = ["optional", "exact_optional", "nullish"].includes(String(node.type));
  const given = isOptional && (typeof node.default === "function" ? node.default() : node.default);
  return {
    default: isOptional ? given : inner?.default,
    required: !isOptional,
    description:
      textOf(actions.findLast(({ type }) => type === "description")?.description) ?? (own ?? inner)?.description,
    excluded:
      actions.some(({ metadata }) => isRecord(metadata) && metadata.exclude === true) || !!(own ?? inner)?.excluded,
    children: childrenOf(node.entries, fromValibot) ?? inner?.children,
  };
}

/** It has no children if the library does not tell. */
export function outlineOf(schema: StandardSchemaV1): Field {
  const standard: StandardSchemaV1.Props & Partial<StandardJSONSchemaV1.Props> = schema["~standard"];
  if (standard.vendor === "valibot" && isRecord(schema)) return fromValibot(schema);
  const root =
    standard.jsonSchema?.input({ target: "draft-2020-12", libraryOptions: { unrepresentable: "any" } }) ?? {};
  return fromJsonSchema(root, true, isRecord(root.$defs) ? root.$defs : {}, []);
}

/** The field's default, with those of its children filled in. A required branch needs no default of its own. */
export function defaultOf({ default: own, required, children }: Field): unknown {
  if (!children || (own === undefined ? !required : !isRecord(own))) return own;
  const filled = Array.from(children, ([key, child]) => [
    key,
    defaultOf(isRecord(own) && own[key] !== undefined ? { ...child, default: own[key] } : child),
  ]);
  return { ...(isRecord(own) && own), ...Object.fromEntries(filled.filter(([, value]) => value !== undefined)) };
}

/** Every field below this one, with its dotted key. */
export function* fieldsIn(field: Field, prefix = ""): Generator<[string, Field]> {
  for (const [key, child] of field.children ?? []) {
    yield [prefix + key, child];
    yield* fieldsIn(child, `${prefix}${key}.`);
  }
}
