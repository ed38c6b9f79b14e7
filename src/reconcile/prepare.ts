// Settles what each planned job runs, and where. A pass can be refused up to here, and not afterwards.
import { groupBy } from "../base/collections.js";
import { sideBySide } from "../base/disk.js";
import { DoraError, messageOf } from "../base/errors.js";
import type { Workspace } from "../project/workspace.js";
import type { Resources } from "../schedulers/resources.js";
import { OutageError, type Scheduler } from "../schedulers/scheduler.js";
import { runnerCommand } from "../snapshot/release.js";
import type { Shell } from "../store/shells.js";
import type { Experiment } from "../xp/experiment.js";
import type { ActionOf } from "./actions.js";
import { type OpenOrder, ownShell, todaysOrder } from "./open-order.js";
import { type LockedPass, noteSetback, type Request } from "./pass.js";
import { type Work, workFrom, workOfAttempt } from "./work.js";

/** Where jobs go, and the variables that they get. */
export interface Destination {
  readonly scheduler: Scheduler;
  readonly shell: Shell;
  /** How many jobs fit in one submission. */
  readonly capacities: Map<Resources, number>;
  readonly runner: readonly string[];
}

export type PreparedSubmit = ActionOf<"submit"> & { work: Work; to: Destination };

type Submit = ActionOf<"submit">;
type Sourced = Submit & { work: Work } & Pick<OpenOrder, "scheduler" | "shell">;

/** The XP as the project of an earlier order has it. */
function asOrdered(project: Workspace, xp: Experiment): Experiment {
  const refuse = (why: string): DoraError =>
    new DoraError(
      `Nothing was submitted or cancelled. ${xp.sig} follows from a search, and so runs the code that the search was ordered with. ${why}\nPass -U to go on with today's code.`,
    );
  let ordered: Experiment;
  try {
    ordered = project.experiment(xp.argv);
  } catch (error) {
    throw error instanceof DoraError ? refuse(`That code does not take it: ${error.message}`) : error;
  }
  if (ordered.sig !== xp.sig) throw refuse("That code has other defaults, which give it another signature.");
  return { ...ordered, place: xp.place };
}

/** Finds what each job is made from. */
class Sources {
  /** Made for the first job that needs it. */
  today: Promise<OpenOrder> | undefined;
  private readonly shells = new Map<string | undefined, Promise<Shell>>();

  constructor(
    private readonly project: Workspace,
    private readonly request: Request,
  ) {}

  private async repeated(submit: Submit): Promise<Sourced | undefined> {
    const { latest } = submit.sheep;
    const { store, schedulers } = this.project;
    const work = latest && store.isAt(latest.attempt.dir) && workOfAttempt(latest);
    if (!work) return undefined;
    const { shell: id, job } = latest.attempt;
    const shell = this.shells.get(id) ?? store.shells.read(id).then((stored) => stored ?? ownShell(store));
    this.shells.set(id, shell);
    return { ...submit, work, scheduler: await schedulers.get(job.scheduler), shell: await shell };
  }

  /** Gives the job itself where it repeats the XP's last attempt, and otherwise the order to make it from. */
  private async sourceOf(submit: Submit): Promise<Sourced | OpenOrder> {
    const { project, request } = this;
    const source =
      (submit.carriesOn && (await this.repeated(submit))) ||
      (await request.orderOf?.(submit.sheep)) ||
      request.order ||
      // A watcher that has ordered nothing itself sends an XP as it was last ordered.
      (request.isPartial && (await this.repeated(submit)));
    if (source) return source;
    this.today ??= todaysOrder(project, request);
    return this.today;
  }

  async all(submits: readonly Submit[]): Promise<Sourced[]> {
    const found = await sideBySide(submits, async (submit) => ({ submit, source: await this.sourceOf(submit) }));
    for (const [project, same] of groupBy(found, ({ source }) => ("project" in source ? source.project : this.project)))
      if (project !== this.project) project.prefetch(same.map(({ submit }) => submit.sheep.xp.argv));
    return found.map(({ submit, source }) => {
      if ("work" in source) return source;
      const { project, code, scheduler, shell } = source;
      const xp = project === this.project ? submit.sheep.xp : asOrdered(project, submit.sheep.xp);
      return { ...submit, work: workFrom(project, xp, code), scheduler, shell };
    });
  }
}

/**
 * Throws for what the user has to fix. Gives nothing, with a setback, if a scheduler cannot take jobs now. `today` is
 * the order that was made for these jobs, if any needed one.
 */
export async function prepare(
  pass: LockedPass,
  request: Request,
  submits: readonly Submit[],
): Promise<{ prepared: PreparedSubmit[]; today: OpenOrder | undefined } | undefined> {
  const { project, say } = pass;
  const sources = new Sources(project, request);
  const destinations: Destination[] = [];
  const destinationOf = ({ scheduler, shell }: Sourced): Destination => {
    const known = destinations.find((other) => other.scheduler === scheduler && other.shell === shell);
    const runner = destinations[0]?.runner ?? runnerCommand(project.store, { preview: false, say });
    const destination = known ?? { scheduler, shell, runner, capacities: new Map() };
    if (!known) destinations.push(destination);
    return destination;
  };
  const prepared = (await sources.all(submits)).map((submit) => Object.assign(submit, { to: destinationOf(submit) }));
  try {
    for (const { to, sheep } of prepared)
      if (!to.capacities.has(sheep.resources))
        to.capacities.set(sheep.resources, await to.scheduler.capacity(sheep.resources));
  } catch (error) {
    noteSetback(pass, request, `Nothing was submitted or cancelled. ${messageOf(error)}`, error instanceof OutageError);
    return undefined;
  }
  return { prepared, today: await sources.today };
}
