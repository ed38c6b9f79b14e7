// Finds the metric files in an XP's folder, at a cost that does not grow with its checkpoints or samples.
import { posix } from "node:path";
import { groupBy } from "../../base/collections.js";
import { type FileWork, list, stat } from "./file-work.js";
import {
  CHECKPOINT,
  type Choice,
  choicesOf,
  entersFolder,
  type FileKind,
  inNaturalOrder,
  isInMlflowRun,
  isWandbFolder,
  TRAINER_STATE,
} from "./kinds.js";
import { isSame, sureStamp, type Watch } from "./watch.js";

/** What a folder held. Its paths start at the XP's folder. */
interface Listing {
  stamp: string;
  files: string[];
  folders: string[];
  size: number;
}

export interface Found {
  files: Map<string, FileKind>;
  /** The folders in which a new file would show. */
  watch: Watch;
  /** Some folders had no metrics and are not watched, so only another search would find a new file there. */
  hasBlindSpots: boolean;
  problems: string[];
}

const MOST_FOLDERS = 200;
/** Of the folders with no metrics, only this many are watched, and only those with few entries. */
const MOST_BARREN = 3;
const FEW_ENTRIES = 32;
/** More text files than these are samples or data, if their names differ only in their numbers. */
const MOST_ALIKE_FILES = 32;
const MOST_TEXT_FILES = 200;
const LIKELY = /log|run|tb|tensorboard|metric|version|summar|event/i;

const likelyFirst = (a: string, b: string): number =>
  Number(LIKELY.test(posix.basename(b))) - Number(LIKELY.test(posix.basename(a))) || inNaturalOrder(a, b);

export interface FindOptions {
  /** Also take the files that only their content can show to hold metrics, and those of wandb and MLflow. */
  isWide: boolean;
  /** Without it, the folders that are not watched are taken to be as they were. */
  isThorough: boolean;
  /** Which states in a trainer's checkpoints to take. If the function picks none, that is the one furthest on. */
  states: "all" | ((paths: readonly string[]) => FileWork<readonly string[] | undefined>);
}

const withoutNumbers = (path: string): string => path.replace(/\d+/g, "0");

/** One search for one choice. It lists again only the folders that changed since the search before. */
class Search {
  readonly listings = new Map<string, Listing>();
  readonly files = new Map<string, FileKind>();
  readonly watch: [string, string][] = [];
  readonly barren: string[] = [];
  readonly problems: string[] = [];
  /** Set if a file may be written anew, unnoticed, and so become one to read. */
  hasUnwatchedFiles = false;

  constructor(
    private readonly root: string,
    private readonly choice: Choice,
    private readonly before: ReadonlyMap<string, Listing>,
    private readonly unwatched: ReadonlySet<string>,
    private readonly options: FindOptions,
  ) {}

  private *listing(path: string): FileWork<Listing> {
    const known = this.before.get(path);
    if (known && this.unwatched.has(path)) return known;
    const found = yield* stat(`${this.root}/${path}`);
    if (known && isSame(known.stamp, found)) return known;
    const listing: Listing = { stamp: sureStamp(found), files: [], folders: [], size: 0 };
    if (found?.isFile()) listing.files.push(path);
    for (const entry of (found?.isDirectory() && (yield* list(`${this.root}/${path}`))) || []) {
      const inner = posix.join(path, entry.name);
      // A link to a folder is not followed, since it may lead to the code, a data set or another XP.
      if (entry.isDirectory() && entersFolder(inner)) listing.folders.push(inner);
      if (!entry.isDirectory() && this.choice.kindOf(inner)) listing.files.push(inner);
      listing.size++;
    }
    listing.folders.sort(likelyFirst);
    return listing;
  }

  private take(path: string): void {
    const kind = this.choice.kindOf(path);
    if (!kind) this.problems.push(`${path} is in no known format of metrics, and was not read`);
    else if (kind.isUsual || this.options.isWide) this.files.set(path, kind);
  }

  private takeAll(paths: readonly string[]): void {
    const isGuess = (path: string): boolean => ["table", "text"].includes(this.choice.kindOf(path)?.expectation ?? "");
    for (const alike of groupBy(paths, withoutNumbers).values()) {
      const [first] = alike;
      const areTooMany = isGuess(first) && (alike.length > MOST_ALIKE_FILES || this.files.size >= MOST_TEXT_FILES);
      if (!areTooMany) for (const path of alike) this.take(path);
      else if (this.options.isWide && this.choice.kindOf(first)?.expectation === "table")
        this.problems.push(`${first} is one of too many such files to try, and was not read (see \`metrics.files\`)`);
    }
  }

  /** Hugging Face copies its whole log into each checkpoint. The newest may not have got it yet. */
  private *takeNewest(states: readonly string[]): FileWork<void> {
    const picked = this.options.states === "all" ? states : yield* this.options.states(states);
    if (picked) {
      this.hasUnwatchedFiles = true;
      return this.takeAll(picked);
    }
    for (const path of states.slice(-2).reverse()) {
      const found = yield* stat(`${this.root}/${path}`);
      if (found?.size) return this.take(path);
      this.watch.push([path, sureStamp(found)]);
    }
  }

  /** Folders whose names differ only in their numbers are alike. If the first and the last two have none, none has. */
  private *visitAlike(folders: readonly string[], depth: number): FileWork<void> {
    const before = this.files.size;
    for (const folder of new Set([...folders.slice(-2), ...folders.slice(0, 1)])) yield* this.visit(folder, depth);
    if (this.files.size > before) for (const folder of folders.slice(1, -2)) yield* this.visit(folder, depth);
  }

  *visit(path: string, depth: number): FileWork<void> {
    if (this.listings.size >= MOST_FOLDERS) return;
    const listing = yield* this.listing(path);
    this.listings.set(path, listing);
    const before = this.files.size;
    this.takeAll(listing.files);
    const isOpen = (folder: string): boolean => this.options.isWide || !isWandbFolder(folder);
    // The name of an MLflow metric may have any number of slashes.
    const folders = depth < this.choice.depth || isInMlflowRun(path) ? listing.folders.filter(isOpen) : [];
    for (const alike of groupBy(folders, withoutNumbers).values()) {
      const states = alike.flatMap((folder) => (CHECKPOINT.test(folder) ? `${folder}/${TRAINER_STATE}` : []));
      yield* states.some(this.choice.kindOf) ? this.takeNewest(states) : this.visitAlike(alike, depth + 1);
    }
    if (depth === 0 || this.files.size > before) this.watch.push([path, listing.stamp]);
    else this.barren.push(path);
  }
}

const depthOf = (path: string): number => path.split("/").length;

export class Finder {
  private readonly choices: Choice[];
  private readonly listings = new Map<Choice, Map<string, Listing>>();
  private unwatched = new Set<string>();

  constructor(
    private readonly root: string,
    globs: readonly string[],
  ) {
    this.choices = choicesOf(globs);
  }

  *find(options: FindOptions): FileWork<Found> {
    const searches: Search[] = [];
    for (const choice of this.choices) {
      const before = this.listings.get(choice) ?? new Map();
      const search = new Search(this.root, choice, before, options.isThorough ? new Set() : this.unwatched, options);
      yield* search.visit(choice.start, 0);
      if (search.listings.size >= MOST_FOLDERS && (search.files.size > 0 || options.isWide))
        search.problems.push(`only ${MOST_FOLDERS} of its folders were searched for metrics (see \`metrics.files\`)`);
      this.listings.set(choice, search.listings);
      searches.push(search);
    }
    const barren = searches.flatMap(({ barren, listings }) => barren.map((path) => ({ ...listings.get(path), path })));
    const watched = barren
      .filter(({ size = 0 }) => size <= FEW_ENTRIES)
      .sort((a, b) => depthOf(a.path) - depthOf(b.path) || likelyFirst(a.path, b.path))
      .slice(0, MOST_BARREN);
    this.unwatched = new Set(barren.filter((folder) => !watched.includes(folder)).map(({ path }) => path));
    return {
      files: new Map(searches.flatMap(({ files }) => [...files])),
      watch: [
        ...searches.flatMap(({ watch }) => watch),
        ...watched.map(({ path, stamp = "" }) => [path, stamp] as const),
      ],
      hasBlindSpots: this.unwatched.size > 0 || searches.some((search) => search.hasUnwatchedFiles),
      problems: searches.flatMap(({ problems }) => problems),
    };
  }
}
