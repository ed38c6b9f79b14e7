// Reads and writes XPs' records, and holds them against today's project.
import { DoraError, messageOf, UsageError } from "../base/errors.js";
import { bestEffort, DamagedFileError, orDamaged, unlessDamaged } from "../base/files.js";
import { didYouMean, shortList } from "../base/text.js";
import { numericJson } from "../config/json.js";
import { formatLiteral } from "../config/literal.js";
import { MASK } from "../config/secrets.js";
import type { SharedRepository } from "../store/shared.js";
import type { XpRecord } from "../store/xp-folder.js";
import type { Delta } from "../xp/delta.js";
import { driftOf } from "../xp/drift.js";
import type { Experiment, Place, Tags } from "../xp/experiment.js";
import { NO_SIGS } from "../xp/references.js";
import { maskedRecord, storedConfig } from "./older-records.js";
import type { Workspace } from "./workspace.js";

/** An XP known by its signature. */
export interface StoredXp {
  sig: string;
  argv: readonly string[];
  record: XpRecord | undefined;
}

function withTags(record: XpRecord, before: XpRecord["gridTags"], place: Place | undefined): XpRecord {
  const entries = Object.entries({ ...before, ...(place && { [place.grid]: place.tags }) });
  const tagged = entries.filter((entry): entry is [string, Tags] => entry[1] !== undefined);
  if (tagged.length === 0) return { ...record, tags: undefined, gridTags: undefined };
  return {
    ...record,
    tags: Object.assign({}, ...tagged.map(([, tags]) => tags)),
    gridTags: Object.fromEntries(tagged),
  };
}

/** The steps that an XP waits for. One that is asked for by hand keeps those it was stored with. */
export function parentsOf(xp: Experiment | undefined, record: XpRecord | undefined): readonly string[] {
  if (xp?.place) return xp.place.parents;
  const references = xp?.references ?? NO_SIGS;
  return record?.parents ? [...new Set([...record.parents, ...references])].sort() : references;
}

/** Brings a stored XP's tags in line with its grid, and leaves the rest of its record alone. */
export async function retag({ store }: Workspace, { sig, place }: Experiment): Promise<void> {
  const record = await store.xp(sig).record.loadIfWhole();
  if (record) await store.xp(sig).saveRecord(withTags(record, record.gridTags, place));
}

/** What an XP's record takes from the grids and from its earlier record. */
interface Inherited {
  parents: readonly string[];
  gridTags: XpRecord["gridTags"];
}

export function recordOf(xp: Experiment, { parents, gridTags }: Inherited): XpRecord {
  const identity = { argv: xp.argv, delta: xp.deltaText, config: numericJson(xp.resolved.config), task: xp.task };
  return withTags(
    { ...identity, secretKeys: xp.resolved.secrets ?? [], parents: parents.length > 0 ? parents : undefined },
    gridTags,
    xp.place,
  );
}

export async function saveXp(project: Workspace, xp: Experiment, inherited: Inherited): Promise<void> {
  project.store.prepare(project.schemeName);
  await project.store.xp(xp.sig).saveRecord(recordOf(xp, inherited));
  addToSharedRepository(project, xp);
}

/** Gives an XP its first record, for a caller that cannot wait. */
export function storeXp(project: Workspace, xp: Experiment): void {
  project.store.prepare(project.schemeName);
  project.store.xp(xp.sig).writeRecord(recordOf(xp, { parents: parentsOf(xp, undefined), gridTags: undefined }));
  addToSharedRepository(project, xp);
}

export function storedDelta(project: Workspace, sig: string): Delta | undefined {
  const record = project.store.xp(sig).record.readIfWhole();
  return record && project.scheme.parse(maskedRecord(project, record).delta);
}

const unwritable = new WeakSet<SharedRepository>();

/** Trouble with the team's folder must not keep anyone's job from starting. */
export function addToSharedRepository({ shared }: Workspace, xp: Experiment): void {
  try {
    shared?.add(xp.sig, xp.argv);
  } catch (error) {
    if (!shared || unwritable.has(shared)) return;
    unwritable.add(shared);
    console.error(`dora: ${xp.sig} could not be added to the shared repository: ${messageOf(error)}`);
  }
}

/** Lets `-f` find signatures that were shown, without making a folder for each. */
export function rememberSignatures({ store }: Workspace, xps: readonly Experiment[]): void {
  if (xps.length === 0) return;
  bestEffort(() => {
    store.ignoreInGit();
    store.known.add(xps);
  });
}

/** Finds an XP by its signature, or by a prefix that only one has. */
export function findXp(project: Workspace, text: string): StoredXp {
  const { sig, argv, record } = findStored(project, text);
  return { sig, argv: project.secrets.concealAll(argv), record: record && maskedRecord(project, record) };
}

function findStored({ store, shared }: Workspace, text: string): StoredXp {
  const prefix = text.toLowerCase();
  if (!/^[0-9a-f]+$/.test(prefix)) throw new UsageError(`"${text}" is not a signature, which has hex digits only.`);
  const exact = prefix.length >= 8 ? unlessDamaged(() => store.xp(prefix).readRecord()) : undefined;
  if (exact) return { sig: prefix, argv: exact.argv, record: exact };
  const [folders, known] = [store.sigs(), store.known.find(prefix)];
  const own = new Set([...folders.filter((sig) => sig.startsWith(prefix)), ...known.keys()]);
  const others = own.has(prefix) ? undefined : shared?.find(prefix);
  const sigs = [...new Set([...own, ...(others?.keys() ?? [])])];
  if (sigs.length > 1)
    throw new DoraError(`The prefix ${text} is ambiguous: ${shortList(sigs.sort())}. Give more digits.`);
  const [sig] = sigs;
  const read = sig === undefined ? undefined : orDamaged(() => store.xp(sig).readRecord());
  const record = read instanceof DamagedFileError ? undefined : read;
  const argv = sig && (record?.argv ?? store.xp(sig).readForeignArgv() ?? known.get(sig) ?? others?.get(sig));
  if (sig && argv) return { sig, argv, record };
  if (read instanceof DamagedFileError)
    throw new DoraError(`${read.message} Give the XP's arguments instead of its signature.`);
  const places = [store.dir, ...(shared ? [`the shared repository ${shared.dir}`] : [])].join(" and in ");
  const hint = didYouMean(prefix, folders) || " Someone who has it can send it with `dora export`.";
  throw new DoraError(`No XP has the signature ${text}. Looked in ${places}.${hint}`);
}

/** How today's XP differs from the one stored under its signature. Throws if they are two different XPs. */
export function driftFrom(project: Workspace, record: XpRecord, xp: Experiment): string[] {
  const isComparable = !record.delta.includes(MASK) && !xp.deltaText.includes(MASK);
  if (record.delta !== xp.deltaText && isComparable) throw collision(xp.sig, record.argv, xp.argv);
  const [before, today] = [record.parents ?? NO_SIGS, parentsOf(xp, record)];
  if (before.join() === today.join()) return configDrift(project, record, xp);
  // What both have comes last, so that a long list still shows the difference.
  const list = (sigs: readonly string[], others: ReadonlySet<string>): string =>
    shortList(sigs.toSorted((a, b) => Number(others.has(a)) - Number(others.has(b)))) || "none";
  const change = `its parents were ${list(before, new Set(today))} and are now ${list(today, new Set(before))}`;
  return [...configDrift(project, record, xp), change];
}

function configDrift(project: Workspace, record: XpRecord, xp: Experiment): string[] {
  if (record.config === numericJson(xp.resolved.config)) return [];
  const stored = storedConfig(maskedRecord(project, record));
  return stored ? driftOf(stored, xp.resolved, project.task(xp.task).isExcluded) : ["its stored config is unreadable"];
}

export function collision(sig: string, one: readonly string[], other: readonly string[]): DoraError {
  return new DoraError(
    `Two different XPs have the signature ${sig}: [${one.join(" ")}] and [${other.join(" ")}]. ` +
      "Add a key to one of them, such as +salt=1.",
  );
}

/** Resolves stored arguments under today's defaults, where they may mean another XP or nothing at all. */
export function revisit(project: Workspace, { sig, argv, record }: StoredXp): { xp?: Experiment; drift: string[] } {
  let xp: Experiment;
  try {
    xp = project.experiment(argv);
  } catch (error) {
    if (!(error instanceof DoraError)) throw error;
    return { drift: [`its arguments no longer fit the config (${error.message})`] };
  }
  const drift = record ? configDrift(project, record, xp) : [];
  if (xp.sig === sig) return { xp, drift };
  return { xp, drift: [...drift, ...movedKeys(project, record, xp), `its arguments now give the signature ${xp.sig}`] };
}

/** The keys that entered or left the delta, as when a default changes to the value that the XP had set. */
function movedKeys(project: Workspace, record: XpRecord | undefined, xp: Experiment): string[] {
  if (!record) return [];
  const before = new Map(
    project.scheme.parse(maskedRecord(project, record).delta).map((change) => [change.path.join("."), change]),
  );
  const after = new Map(xp.delta.map((change) => [change.path.join("."), change]));
  const left = [...before].filter(([key]) => !after.has(key));
  const entered = [...after].filter(([key]) => !before.has(key));
  return [
    ...left.map(
      ([key, { value }]) =>
        `${key}=${formatLiteral(value)} is now ${project.task(xp.task).isExcluded(key) ? "excluded" : "the default"}`,
    ),
    ...entered.map(([key, { value }]) => `${key}=${formatLiteral(value)} is no longer the default`),
  ];
}
