// Works out under which key a config file's values go, which Hydra calls its package.
import type { Entry } from "./config-file.js";

/** Where a file sits: the folder that its relative entries start from, and the dotted key that its values go under. */
export interface Position {
  group: string;
  package: string;
  /** From `version_base` 1.2 on, `_group_` and `_name_` are keys like any other. */
  hasNoKeywords?: boolean | undefined;
}

const GLOBAL = "_global_";
const dotted = (group: string): string => group.replace(/^\//, "").replaceAll("/", ".");
const joined = (separator: string, ...parts: string[]): string => parts.filter(Boolean).join(separator);

export function groupPath({ group }: Entry, parent: Position): string {
  return group.startsWith("/") ? group.slice(1) : joined("/", parent.group, group);
}

export const filePath = (group: string, option: string): string => joined("/", group, option);

/** The package of an entry's file: the one in the defaults list, else the one in its header, else its group's. */
export function packageOf(entry: Entry, parent: Position, header?: string): string {
  const hasKeywords = !parent.hasNoKeywords;
  const fromHeader =
    header === undefined || (hasKeywords && header === "_group_")
      ? undefined
      : `${GLOBAL}.${hasKeywords ? header.replaceAll("_group_", dotted(groupPath(entry, parent))) : header}`;
  let own = entry.package === "_here_" ? "" : (entry.package ?? fromHeader ?? dotted(entry.group));
  if (hasKeywords && typeof entry.choice === "string") own = own.replaceAll("_name_", entry.choice);
  const whole = joined(".", parent.package, own);
  // Hydra drops everything up to the keyword and one character more, which is why __global__ works too.
  const keyword = whole.lastIndexOf(GLOBAL);
  return keyword < 0 ? whole : whole.slice(keyword + GLOBAL.length + 1);
}

/** The name under which a group's entry is overridden: `db`, or `db@backup` away from its usual package. */
export function overrideKey(entry: Entry, parent: Position): string {
  const [group, target] = [groupPath(entry, parent), packageOf(entry, parent)];
  return target === dotted(group) ? group : `${group}@${target || GLOBAL}`;
}

export const isHydraGroup = (key: string): boolean => /^hydra(?:$|[/@])/.test(key);
