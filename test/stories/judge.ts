// What must hold while a story goes on. It knows the commands that were typed, and reads none of the tool's orders.
import { isDeepStrictEqual } from "node:util";
import type { Process } from "../world/process.js";
import type { Job } from "../world/scheduler.js";
import type { Draw, Grid } from "./draw.js";
import type { Start, Tree } from "./sources.js";

/** A `dora grid`, with the files and the shell that it had. */
export interface Typed {
  name: string;
  flags: string;
  grid: Grid;
  tree: Tree;
  shell: string;
}

export type Answer = "accepted" | "refused" | "unclear";

const definitionOf = ({ grid: { search, resources } }: Typed) =>
  search && { search, resources: { pack: undefined, ...resources } };
const cancels = ({ flags }: Typed): boolean => flags.includes("-C");
const hasPattern = ({ flags }: Typed): boolean => /^\d/.test(flags);
const acts = (typed: Typed): boolean => typed.flags !== "" && !cancels(typed);

export class Judge {
  /** Each begins with its kind, up to the colon. */
  readonly faults: string[] = [];
  readonly starts: Start[] = [];
  readonly typedIn = new Map<Process, Typed>();
  /** The XPs that may run again although they have completed. */
  readonly mayRepeat = new Set<string>();
  /** For each grid, the commands whose order may be in force. There are several while one runs, or after it was killed. */
  private readonly orders = new Map<string, (Typed | undefined)[]>();
  private readonly inForceAt = new Map<Job, Typed[]>();
  private readonly forbidden = new Set<Job>();
  private readonly cancelledGrids = new Set<string>();

  constructor(private readonly drawn: Draw) {}

  expect(holds: unknown, fault: string): void {
    if (!holds) this.faults.push(fault);
  }

  private ordersAfter(typed: Typed, before: Typed | undefined): (Typed | undefined)[] {
    if (!typed.grid.search) return [undefined];
    if (cancels(typed) || (hasPattern(typed) && !before)) return [before];
    if (!before || (acts(typed) && !hasPattern(typed)) || !isDeepStrictEqual(definitionOf(before), definitionOf(typed)))
      return [typed];
    // With no saved code, an order lasts only as long as the working tree can serve it.
    const isServed = this.drawn.gitSave || ["size", "command"].every((key) => before.tree[key] === typed.tree[key]);
    return isServed ? [before] : [before, typed];
  }

  /** While all commands have been alike, each has the winners of the one before, and so has nothing to drop. */
  private checkSecondLook(typed: Typed, said: string): void {
    const isAlike = ({ name, grid, flags }: Typed): boolean => name === typed.name && grid === typed.grid && !flags;
    const onlyLooks = [...this.typedIn.values()].every(isAlike);
    this.expect(!onlyLooks || !said.includes("Cancelling:"), `a second look cancelled jobs: ${typed.shell}`);
  }

  /** Gives a function to call once the command's first pass is over. */
  beginCommand(process: Process, typed: Typed): (answer: Answer, said: string) => void {
    const { name } = typed;
    const before = this.orders.get(name) ?? [undefined];
    const after = before.flatMap((order) => this.ordersAfter(typed, order));
    this.typedIn.set(process, typed);
    this.orders.set(name, [...before, ...after]);
    this.cancelledGrids.delete(name);
    if (/--clear|-R/.test(typed.flags)) for (const { sig } of this.starts) this.mayRepeat.add(sig);
    return (answer, said) => {
      this.checkSecondLook(typed, said);
      if (/--clear|-R/.test(typed.flags)) for (const { sig } of this.starts) this.mayRepeat.add(sig);
      if (answer !== "unclear") this.orders.set(name, answer === "refused" ? before : after);
      if (answer === "accepted" && typed.flags === "-C") this.cancelledGrids.add(name);
      const isState = (path: string): boolean => /\/(xps|\.dora\/(grids|searches|shells|batches))\//.test(path);
      const changed = [...process.written].filter((path) => isState(path) && !/\/clones\/|\.gitignore$/.test(path));
      this.expect(answer !== "refused" || changed.length === 0, `a refused command changed a file: ${changed[0]}`);
    };
  }

  onSubmit(job: Job): void {
    const [name] = job.submission.resources.comment.split(" ");
    this.inForceAt.set(job, (this.orders.get(name) ?? []).filter(Boolean));
    // A call on the scheduler that was under way may still land. Its job must then run nothing.
    if (this.cancelledGrids.has(name)) this.forbidden.add(job);
  }

  /** The keys in which a start is not as an order, or an earlier start, has it. */
  private differences(start: Start, expected: Partial<Tree> & { shell: string }): string[] {
    const keys = ["shell", "command", "size", ...(this.drawn.gitSave ? ["code", "workers"] : [])];
    return keys.filter((key) => start[key] !== undefined && start[key] !== expected[key]);
  }

  private checkOrder(start: Start, earlier: Start | undefined): void {
    const { job, sig } = start;
    const role = job.submission.resources.comment.split(" ")[1];
    const typed = this.typedIn.get(job.submitter);
    const orders = role === "plain" ? [...this.typedIn.values()] : this.inForceAt.get(job);
    const own = typed && acts(typed) ? [typed] : [];
    const asOrdered = (some: Typed[]) => some.map(({ tree, shell }) => ({ ...tree, shell }));
    const mayBeRetry = start.isRetry && earlier;
    const isRetry = mayBeRetry && !this.mayRepeat.has(sig);
    // A retry that is still held back takes the order of a later command that acts on its XP.
    const wasUpdated = isRetry && [...this.typedIn.values()].some(({ flags }) => /-U|--retry/.test(flags));
    const allowed = [
      ...(mayBeRetry ? [earlier] : []),
      ...asOrdered(own),
      ...asOrdered(!isRetry || wasUpdated ? orders : []),
    ];
    const [nearest = ["everything"]] = allowed
      .map((it) => this.differences(start, it))
      .sort((a, b) => a.length - b.length);
    this.expect(
      nearest.length === 0,
      `a ${isRetry ? "retry" : role} left its order: ${sig} in job ${job.id}, in ${nearest}`,
    );

    const { plain, winnerSeed } = typed?.grid ?? {};
    const wasAsked = (!start.k || plain?.includes(start.k)) && (!start.seed || start.seed === winnerSeed);
    this.expect(!typed || wasAsked, `a watcher submitted an edit: ${sig} in job ${job.id}`);
  }

  onStart(start: Start): void {
    const { sig, data } = start;
    const before = this.starts.filter((other) => other.sig === sig);
    const earlier = before.at(-1);
    this.starts.push(start);
    this.expect(!this.forbidden.has(start.job), `a job that was submitted after -C has run: ${start.job.id}`);
    this.expect(
      before.every(({ process }) => process.ending),
      `an XP ran twice at once: ${sig}`,
    );
    const hadCompleted = earlier?.job.state === "completed" && earlier.process.ending.exitCode === 0;
    this.expect(!hadCompleted || this.mayRepeat.has(sig), `a completed XP ran again: ${sig}`);
    const mayDrift = [...this.typedIn.values()].some(({ flags }) => /--clear|--accept_drift/.test(flags));
    this.expect(!earlier || mayDrift || earlier.size === start.size, `an XP resumed under other defaults: ${sig}`);
    this.expect(data === (this.drawn.hasSetup ? "/data/set" : "/data"), `setup lines did not act once: DATA=${data}`);
    this.checkOrder(start, earlier);
  }
}
