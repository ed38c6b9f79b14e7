// What a metric is called in the history. Files in different folders may log the same name, and the folders then tell them apart.
import { posix } from "node:path";
import { groupBy } from "../../base/collections.js";
import { type Curve, itemOf, lengthOf, NO_POINTS } from "../curve.js";
import type { Format } from "../files/kinds.js";
import { isCounter } from "../series.js";

/** What one start logged in one file. */
export interface Part {
  readonly folder: string;
  readonly format: Format;
  /** Absent if nothing tells which start wrote it. */
  readonly start: number | undefined;
  readonly curves: ReadonlyMap<string, Curve>;
}

export interface Naming {
  /** The parts of one training have the same lane. A fold has its own. */
  lane: string;
  /** By the name that the program gave. */
  names: Map<string, string>;
  /** Other names for a metric, by the name that the program gave. */
  aliases: Map<string, string>;
  /** Set if the part is one of several folds or runs, which the names of their folders tell apart. */
  isOneOfSeveral: boolean;
}

const SPLIT = /train|val|test|eval|dev/i;
/** Loggers make a new folder like this whenever they are set up, and give it a number, a date or an id. */
const MADE_BY_LOGGER = /^(?!.*(fold|seed))(version_\d+|run\d+|\D*(\d\D*){6,})$/i;

const isWithin = (inner: string, outer: string): boolean => inner !== outer && inner.startsWith(posix.join(outer, "/"));
const tagsOf = ({ curves }: Part): string[] => [...curves.keys()].filter((tag) => !isCounter(tag));
const segmentsOf = ({ folder }: Part): string[] => folder.split("/").filter(Boolean);
const hasCurve = (part: Part, tag: string): boolean => lengthOf(part.curves.get(tag) ?? NO_POINTS) > 1;

/** `add_scalars("loss", {"train": 1})` writes "loss" in loss_train/ with PyTorch, and in loss/train/ with tensorboardX. */
function memberOf(folder: string, tag: string): string | undefined {
  const [name, start] = [posix.basename(folder), `${tag.replaceAll("/", "_")}_`];
  if (name.startsWith(start)) return name.slice(start.length);
  return posix.dirname(folder).endsWith(`/${tag}`) ? name : undefined;
}

/** Folders with no number in their name, such as train/ and validation/, stand side by side whoever wrote them. */
function namingByWords(part: Part, all: readonly Part[], eventFolders: readonly string[]): Naming {
  const { folder, format } = part;
  const tags = tagsOf(part);
  const naming: Naming = {
    lane: "",
    names: new Map(tags.map((tag) => [tag, tag])),
    aliases: new Map(),
    isOneOfSeveral: false,
  };
  const isNested = format === "events" && eventFolders.some((other) => isWithin(folder, other));
  const members = tags.flatMap((tag) => {
    const member = isNested && memberOf(folder, tag);
    return member ? [[tag, `${tag}/${member}`] as const] : [];
  });
  if (members.length > 0) return { ...naming, names: new Map([...naming.names, ...members]) };

  const label = posix.basename(folder);
  if (label === "" || /\d/.test(label) || format === "trainer") return naming;
  const rivals = all.filter(
    (other) =>
      other.format === format &&
      posix.basename(other.folder) !== label &&
      !isWithin(other.folder, folder) &&
      tags.some((tag) => other.curves.has(tag)),
  );
  if (rivals.length === 0) return naming;
  const labelled = new Map(tags.map((tag) => [tag, `${label}/${tag}`]));
  const areOneOffs = rivals.every((other) =>
    tags.every((tag) => !other.curves.has(tag) || (hasCurve(part, tag) && !hasCurve(other, tag))),
  );
  if (areOneOffs && !SPLIT.test(label)) return { ...naming, aliases: labelled };
  return { ...naming, lane: SPLIT.test(label) ? "" : label, names: labelled, aliases: naming.names };
}

const firstPlace = (curve: Curve | undefined): number => itemOf(curve?.steps ?? curve?.epochs, 0);

const foldIn = ({ folder }: Part): string | undefined => /(?:fold|seed)[_=-]?\d+/i.exec(folder)?.[0];

/** A job that is requeued between two folds writes them in two starts. */
const mayStandSideBySide = (a: Part, b: Part): boolean =>
  a.start !== undefined &&
  b.start !== undefined &&
  (a.start === b.start || (!!foldIn(a) && !!foldIn(b) && foldIn(a) !== foldIn(b)));

/** Whether two folders of one start each have a curve of their own under one name. */
function areSideBySide([a, ofA]: [Part, Naming], [b, ofB]: [Part, Naming]): boolean {
  if (a.folder === b.folder) return false;
  const differing = [a, b]
    .map(segmentsOf)
    .flatMap((own, at, both) => own.filter((name) => !both[1 - at]?.includes(name)));
  const isLoggersOwn = differing.every((name) => MADE_BY_LOGGER.test(name));
  const areNumbered = !isLoggersOwn && a.folder.replace(/\d+/g, "") === b.folder.replace(/\d+/g, "");
  return tagsOf(a).some((tag) => {
    if (!b.curves.has(tag) || ofA.names.get(tag) !== ofB.names.get(tag)) return false;
    // A program that resumes by itself, or trains in stages, sets its logger up again and goes on at a later step.
    if (isLoggersOwn && firstPlace(b.curves.get(tag)) > firstPlace(a.curves.get(tag))) return false;
    const hasCurves = hasCurve(a, tag) && hasCurve(b, tag);
    return areNumbered || hasCurves || (!hasCurve(a, tag) && !hasCurve(b, tag) && !isLoggersOwn);
  });
}

/** Folders that one start wrote stand side by side too, as fold0/ and fold1/ do. Each gets the first names in which they differ. */
function labelFolds(named: readonly [Part, Naming][]): void {
  const pairs = named.flatMap((a, at) =>
    named
      .slice(at + 1)
      .flatMap((b) => (mayStandSideBySide(a[0], b[0]) && areSideBySide(a, b) ? [[a, b] as const] : [])),
  );
  if (pairs.length === 0) return;
  const depths = pairs.map(([[a], [b]]) => {
    const [one, other] = [segmentsOf(a), segmentsOf(b)];
    const depth = one.findIndex((name, at) => name !== other[at]);
    return depth < 0 ? one.length : depth;
  });
  const [from, to] = [depths.reduce((a, b) => Math.min(a, b)), depths.reduce((a, b) => Math.max(a, b)) + 1];
  const contested = new Set(
    pairs.flatMap(([[, a], [, b]]) => [...a.names.values()].filter((name) => [...b.names.values()].includes(name))),
  );
  for (const [part, naming] of named) {
    const label = segmentsOf(part).slice(from, to).join("/");
    if (label === "" || ![...naming.names.values()].some((name) => contested.has(name))) continue;
    naming.aliases = naming.names;
    naming.names = new Map(Array.from(naming.names, ([tag, name]) => [tag, `${label}/${name}`]));
    naming.lane = `${label}/${naming.lane}`;
    naming.isOneOfSeveral = true;
  }
}

/** `parts` are in the order of their age. `eventFolders` include those whose event files have no scalars. */
export function namingsOf(parts: readonly Part[], eventFolders: readonly string[]): Naming[] {
  const named = parts.map((part): [Part, Naming] => [part, namingByWords(part, parts, eventFolders)]);
  for (const ofFormat of groupBy(named, ([{ format }]) => format).values()) labelFolds(ofFormat);
  return named.map(([, naming]) => naming);
}
