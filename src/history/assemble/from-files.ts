// Makes one history of the files that a program wrote for other tools.
import { posix } from "node:path";
import { groupBy } from "../../base/collections.js";
import { type Curve, lastOf, lengthOf } from "../curve.js";
import { type Format, folderOf, inNaturalOrder } from "../files/kinds.js";
import { mergeRun } from "../formats/mlflow.js";
import { type Aliases, type History, problemFrom } from "../history.js";
import { isCounter, type Series } from "../series.js";
import { calendarOf, withClocks, withEpochs } from "./clocks.js";
import { dotted, withEntries } from "./entries.js";
import { historyFromCurves } from "./from-curves.js";
import { join } from "./join.js";
import { type Naming, namingsOf, type Part } from "./names.js";
import { type Stretch, stretchesOf } from "./stretches.js";
import type { Training } from "./untangle.js";

export interface MetricFile {
  /** Within the XP's folder. */
  readonly path: string;
  readonly format: Format;
  readonly series: Series;
}

type Placed = MetricFile & { folder: string };
type NamedPart = Part & Pick<Stretch, "oneOffs"> & { file: Placed; number: number; naming: Naming };

/** An event file's name holds the second at which it was opened. */
const openedAt = ({ path }: MetricFile): number => Number(/\.tfevents\.(\d+)[^/]*$/.exec(path)?.[1] ?? 0);
/** The runs of wandb and MLflow have random names. */
const hasRandomName = ({ format }: MetricFile): boolean => format === "wandb" || format === "mlflow";

const firstTime = ({ series }: MetricFile): number => series.times.numbers.find(Number.isFinite) ?? 0;

function ageOf(file: MetricFile): number {
  // A trainer's final state may be older than a checkpoint of the run that carried on from it.
  if (file.format === "trainer") return lastOf(file.series.steps.numbers) || 0;
  return hasRandomName(file) ? firstTime(file) : openedAt(file);
}

/** Oldest first, with each run of MLflow as one file, and the runs with random names numbered from run0. */
function placed(given: readonly MetricFile[]): Placed[] {
  const all = given.map((file) => ({ ...file, folder: folderOf(file.path, file.format) }));
  const runs = groupBy(all, (file) => (file.format === "mlflow" ? file.folder : file));
  const files = Array.from(runs.values(), ([first, ...others]): Placed => {
    if (first.format !== "mlflow") return first;
    return { ...first, path: first.folder.slice(1), series: mergeRun([first, ...others].map(({ series }) => series)) };
  });
  files.sort(
    (a, b) => ageOf(a) - ageOf(b) || (openedAt(a) && firstTime(a) - firstTime(b)) || inNaturalOrder(a.path, b.path),
  );
  const siblings = groupBy(files.filter(hasRandomName), ({ folder }) => posix.dirname(folder));
  for (const [parent, same] of siblings)
    for (const [at, file] of same.entries()) file.folder = posix.join(parent, `run${at}`);
  return files;
}

function renamed(curves: ReadonlyMap<string, Curve>, { names }: Naming): Map<string, Curve> {
  const safe = [...curves].filter(([tag]) => !tag.includes("__proto__"));
  return new Map(safe.map(([tag, curve]) => [names.get(tag) ?? tag, curve]));
}

/** Of two curves with one name, the longer stays, or else the later. */
function together(trainings: readonly Training[]): Training {
  const all: Training = { curves: new Map(), oneOffs: new Map() };
  for (const training of trainings)
    for (const key of ["curves", "oneOffs"] as const)
      for (const [name, curve] of training[key])
        if (lengthOf(curve) >= (all[key].get(name)?.values.length ?? 0)) all[key].set(name, curve);
  return all;
}

const sharesMetric = (a: Training, b: Training): boolean =>
  [...b.curves.keys()].some((name) => !isCounter(name) && a.curves.has(name));
const countsRows = (parts: readonly NamedPart[]): boolean =>
  parts.every(({ file }) => file.series.countsRows === "shown");

/** Joins the files of one format from one start. A file that logs a name again opens a new run of the training. */
function joinFiles(parts: readonly NamedPart[], notes: string[]): Training {
  const runs: { training: Training; parts: NamedPart[] }[] = [];
  for (const part of parts) {
    const training = { curves: renamed(part.curves, part.naming), oneOffs: renamed(part.oneOffs, part.naming) };
    const last = runs.at(-1);
    if (!last || sharesMetric(last.training, training)) runs.push({ training, parts: [part] });
    else Object.assign(last, { training: together([last.training, training]), parts: [...last.parts, part] });
  }
  return runs.reduce((earlier, later) => {
    const [first] = later.parts;
    const isKnown = first?.start !== undefined;
    const isSameFolder = later.parts.some(({ folder }) => earlier.parts.some((other) => other.folder === folder));
    const relation = {
      start: isKnown ? "same" : "unknown",
      isSameFolder,
      countsRows: countsRows(later.parts),
    } as const;
    // Each state of a trainer repeats all that came before it.
    const isCopy = first?.format === "trainer";
    const training = isCopy ? later.training : join(earlier.training, later.training, relation);
    if (isKnown && "wentBack" in training && training.wentBack)
      notes.push(`${first?.file.path} logs steps again, so the earlier points from there on are dropped`);
    return { training, parts: [...earlier.parts, ...later.parts] };
  }).training;
}

/** Event files come last, and so win among curves of equal length. They are the most recent while a job runs. */
const eventsLast = (a: NamedPart, b: NamedPart): number =>
  Number(a.format === "events") - Number(b.format === "events");

function joinLane(parts: readonly NamedPart[], notes: string[]): Training {
  const byStart = [...groupBy(parts, ({ number }) => number)].sort(([a], [b]) => a - b);
  const starts = byStart.map(([, own]) => {
    const byFormat = groupBy(own.toSorted(eventsLast), ({ format }) => format);
    return { own, training: together(Array.from(byFormat.values(), (files) => joinFiles(files, notes))) };
  });
  return starts.reduce(({ training: earlier }, { own, training }) => ({
    own,
    training: join(earlier, training, { start: "later", isSameFolder: false, countsRows: countsRows(own) }),
  })).training;
}

/** A bare name stands for the one curve among its meanings, if the others are single values and no folds. */
function aliasesOf(parts: readonly NamedPart[], curves: ReadonlyMap<string, Curve>): Aliases {
  const pairs = parts.flatMap(({ naming }) =>
    Array.from(naming.aliases, ([tag, alias]) => ({
      alias: dotted(alias),
      name: naming.names.get(tag) ?? tag,
      naming,
    })),
  );
  const byAlias = groupBy(
    pairs.filter(({ name }) => curves.has(name)),
    ({ alias }) => alias,
  );
  return new Map(
    Array.from(byAlias, ([alias, meanings]) => {
      const names = [...new Set(meanings.map(({ name }) => name))];
      const long = names.filter((name) => (curves.get(name)?.values.length ?? 0) > 1);
      const isClear = long.length === 1 && !meanings.some(({ naming }) => naming.isOneOfSeveral);
      return [alias, (isClear ? long : names).map(dotted)];
    }),
  );
}

/** Rows that were only counted give entries, and no steps. */
function withoutMadeUpSteps(curves: ReadonlyMap<string, Curve>): Map<string, Curve> {
  const metrics = [...curves].filter(([name]) => name !== "step");
  return new Map(metrics.map(([name, curve]) => [name, { ...curve, steps: undefined, isByRow: true }]));
}

export interface FilesContext {
  /** What could not be read, so far. */
  notes: readonly string[];
  /** Whether all that was there at the first recorded start is from one start before it. Asked only if it matters. */
  knowsFirstStart(): boolean;
}

export function historyFromFiles(given: readonly MetricFile[], context: FilesContext): History {
  const notes = [...context.notes];
  const files = placed(given);
  const stretches = files.flatMap((file) => stretchesOf(file.series).map((stretch) => ({ file, stretch })));
  for (const { file, stretch } of stretches) if (stretch.note) notes.push(`${file.path} ${stretch.note}`);
  const hasFirstStart = stretches.some(({ stretch }) => stretch.start === 0);
  const isFirstKnown = stretches.length > 1 && hasFirstStart && context.knowsFirstStart();
  const unnamed = stretches.map(({ file, stretch: { start, curves, oneOffs } }) => {
    const { folder, format } = file;
    return {
      file,
      folder,
      format,
      curves,
      oneOffs,
      number: start,
      start: start > 0 || isFirstKnown ? start : undefined,
    };
  });
  const namings = namingsOf(
    unnamed,
    files.flatMap(({ format, folder }) => (format === "events" ? folder : [])),
  );
  const parts = unnamed.flatMap((part, at): NamedPart[] => (namings[at] ? [{ ...part, naming: namings[at] }] : []));

  const lanes = Array.from(groupBy(parts, ({ naming }) => naming.lane).values(), (own) => {
    const { curves, oneOffs } = joinLane(own, notes);
    return { own, curves: withClocks(curves), oneOffs };
  });
  const anyCalendar = calendarOf(lanes.flatMap(({ curves }) => [...curves]));
  const all = together(
    lanes.map(({ own, curves, oneOffs }) => {
      const countsEpochsDone = own.some(({ file }) => file.series.countsEpochsDone);
      return { curves: withEpochs(curves, { countsEpochsDone, calendar: calendarOf(curves) ?? anyCalendar }), oneOffs };
    }),
  );
  const { curves, length } = withEntries(all.curves);
  const hasOnlyRows = parts.length > 0 && parts.every(({ file }) => file.series.countsRows === "hidden");
  return historyFromCurves({
    named: hasOnlyRows ? withoutMadeUpSteps(curves) : curves,
    length,
    oneOffs: all.oneOffs,
    aliases: aliasesOf(parts, curves),
    problem: problemFrom(notes),
  });
}
