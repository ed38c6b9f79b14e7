import { XMLParser } from "fast-xml-parser";
import { isRecord } from "../../base/collections.js";
import { unreadable } from "./words.js";

export type Fields = Record<string, string | undefined>;

// Grid Engine has an attribute and a child named "state", so only one kind is read.
const parserOf = (ignoreAttributes: boolean): XMLParser =>
  new XMLParser({ ignoreAttributes, attributeNamePrefix: "", parseTagValue: false, processEntities: false });

/** The children, or the attributes, of every `tag` element. A reply that was cut short must not read as a short queue. */
export function elementsOf(
  command: string,
  text: string,
  root: string,
  tag: string,
  { attributes = false } = {},
): Fields[] {
  if (!new RegExp(`(</${root}>|<${root}\\s*/>)\\s*$`).test(text)) throw unreadable(command, text);
  const within = (node: unknown): unknown[] => {
    if (Array.isArray(node)) return node.flatMap(within);
    return isRecord(node) ? Object.entries(node).flatMap(([key, item]) => (key === tag ? item : within(item))) : [];
  };
  // The parser leaves every value as text, and callers read only the fields that have no children.
  return within(parserOf(!attributes).parse(text)) as Fields[];
}
