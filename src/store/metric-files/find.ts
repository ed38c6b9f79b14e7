// Finds the metric files in an XP's folder, at a cost that does not grow with its checkpoints or samples.
import { posix } from "node:path";
import { groupBy } from "../../base/collections.js";
import { type Choice, choicesOf, type FileKind, inNaturalOrder, TRAINER_STATE } from "./kinds.js";
import { type FileWork, list, stat } from "./steps.js";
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
const CHECKPOINT = /(^|\/)checkpoint-\d+$/;
const PASSED_OVER = /^(\..*|tmp-checkpoint-\d+|__pycache__|node_modules|site-packages|wandb)$/;
const LIKELY = /log|run|tb|tensorboard|metric|version|summar|event/i;

const likelyFirst = (a: string, b: string): number =>
  Number(LIKELY.test(posix.basename(b))) - Number(LIKELY.test(posix.basename(a))) || inNaturalOrder(a, b);

/** One search for one choice. It lists again only the folders that changed since the search before. */
class Search {
  readonly listings = new Map<string, Listing>();
  readonly files = new Map<string, FileKind>();
  readonly watch: [string, string][] = [];
  readonly barren: string[] = [];
  readonly problems: string[] = [];

  constructor(
    private readonly root: string,
    private readonly choice: Choice,
    private readonly before: ReadonlyMap<string, Listing>,
    private readonly unwatched: ReadonlySet<string>,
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
      if (entry.isDirectory() && !PASSED_OVER.test(entry.name)) listing.folders.push(inner);
      if (!entry.isDirectory() && this.choice.kindOf(inner)) listing.files.push(inner);
      listing.size++;
    }
    listing.folders.sort(likelyFirst);
    return listing;
  }

  private take(path: string): void {
    const kind = this.choice.kindOf(path);
    if (kind) this.files.set(path, kind);
    else this.problems.push(`${path} is not an event file, a .csv or a trainer's .json, and was not read`);
  }

  /** Hugging Face copies its whole log into each checkpoint. The newest may not have got it yet. */
  private *takeNewest(states: readonly string[]): FileWork<void> {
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
    for (const file of listing.files) this.take(file);
    const folders = depth < this.choice.depth ? listing.folders : [];
    for (const alike of groupBy(folders, (folder) => folder.replace(/\d+/g, "0")).values()) {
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

  /** Unless it is `thorough`, it takes the folders that are not watched to be as they were. */
  *find({ thorough }: { thorough: boolean }): FileWork<Found> {
    const searches: Search[] = [];
    for (const choice of this.choices) {
      const before = this.listings.get(choice) ?? new Map();
      const search = new Search(this.root, choice, before, thorough ? new Set() : this.unwatched);
      yield* search.visit(choice.start, 0);
      if (search.listings.size >= MOST_FOLDERS && search.files.size > 0)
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
      hasBlindSpots: this.unwatched.size > 0,
      problems: searches.flatMap(({ problems }) => problems),
    };
  }
}
