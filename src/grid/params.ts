import type { Float } from "../config/value.js";
import type { XpHandle } from "./herd.js";

/** What may be passed for a key whose default has type T. */
type Input<T> = T extends number | bigint
  ? number | bigint | Float
  : string extends T
    ? T | XpHandle
    : T extends readonly (infer Item)[]
      ? readonly Input<Item>[]
      : T extends object
        ? { [K in keyof T]?: Input<T[K]> | null }
        : T;

/** Each dotted key of a config, paired with its type. */
type Entries<T, Prefix extends string = ""> = {
  [K in keyof T & (string | number)]-?:
    | [`${Prefix}${K}`, T[K]]
    | (T[K] extends readonly (infer Item)[]
        ? [`${Prefix}${K}.${number}`, Item]
        : T[K] extends object
          ? Entries<T[K], `${Prefix}${K}.`>
          : never);
}[keyof T & (string | number)];

/** Values by dotted key. A key that starts with + is new, and so is not checked. */
export type Overrides<Config> = string extends keyof Config
  ? Record<string, unknown>
  : {
      [Entry in Entries<Config> as Entry extends [infer Key extends string, unknown] ? Key : never]?: Entry extends [
        string,
        infer T,
      ]
        ? Input<T> | null
        : never;
    } & { [key: `+${string}`]: unknown };

/** Objects, raw arguments and lists of both. The last one to set a key wins. */
export type Params<Config> = Overrides<Config> | string | readonly Params<Config>[];
