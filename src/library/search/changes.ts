// What one command does to the searches of its grid. All of it is decided first, and written only if the pass is accepted.

import fs from "node:fs";
import { DoraError } from "../../base/errors.js";
import { storesAlike } from "../../base/files.js";
import { ifFull } from "../../base/room.js";
import type { Workspace } from "../../project/workspace.js";
import { type OpenOrder, ownShell, todaysOrder } from "../../reconcile/open-order.js";
import { hasRules, type LockedPass, type Request, type Wanted } from "../../reconcile/pass.js";
import { todaysRecord, trialsIn } from "../../search/trials.js";
import type { Order, SearchDefinition } from "../../store/orders.js";
import type { SearchRecord } from "../../store/searches.js";
import { searchCalled } from "../../view/grid-notes.js";
import type { OpenGrid } from "../open-grid.js";
import { searchesBehind } from "./followers.js";
import { movesSince } from "./moves.js";
import type { Opener } from "./opener.js";
import { departuresFrom, listedSearches, newOrder, orderAfter, storedSearch } from "./orders.js";
import type { Searching } from "./rows.js";
import { step } from "./step.js";

/** A trial that never got a job must not get one at the next pass. */
function halted({ store }: Workspace, record: SearchRecord): SearchRecord {
  const trials = record.trials.filter(({ sig, ending }) => ending || store.xp(sig).attempts().length > 0);
  return { ...record, trials, isHalted: record.isOver ? record.isHalted : true };
}

/** Jobs of earlier releases look for the flag in the record, and not for the mark. */
async function halt(project: Workspace, grid: string, record: SearchRecord): Promise<void> {
  const searches = project.store.searches(grid);
  await searches.setCancelled(record.definition.name, true).catch(ifFull);
  await searches.write(halted(project, record)).catch(ifFull);
}

/** For -C on a grid whose file does not run. Gives the trials, of which jobs may have added some a moment ago. */
export async function haltAll(project: Workspace, grid: string): Promise<string[]> {
  const searches = project.store.searches(grid);
  const records = searches.names().flatMap((name) => searches.read(name) ?? []);
  for (const record of records) await halt(project, grid, record);
  return records.flatMap((record) => trialsIn(record).map(({ sig }) => sig));
}

/**
 * A job of a release without orders takes the code of the newest trial for the next one. If such a job is to follow a
 * new order, the command must itself submit a trial from it.
 */
function hasJobsWithoutOrders({ store }: Workspace, record: SearchRecord): boolean {
  const newest = trialsIn(record).at(-1);
  const files = newest && store.xp(newest.sig).attempts().at(-1);
  const spec = files?.spec.readIfWhole();
  return !!spec?.search && !!spec.clone && files?.attempt.readIfWhole()?.shell === undefined;
}

export class SearchChanges {
  private readonly definitions: readonly SearchDefinition[];
  private readonly gridName: string;
  private records: readonly SearchRecord[] = [];
  /** By the name of their search, the orders that stay in force. */
  private kept = new Map<string, Order>();
  private readonly told = new Set<string>();

  constructor(
    private readonly project: Workspace,
    private readonly request: Request,
    private readonly grid: OpenGrid,
    private readonly opener: Opener,
  ) {
    this.definitions = grid.searching?.asked.map(({ definition }) => definition) ?? [];
    this.gridName = grid.name ?? "";
  }

  /** Patterns limit a command to some rows, and -C starts nothing. */
  private get suggests(): boolean {
    return !this.grid.selects && !this.request.rules.cancel;
  }

  private storedOrder(name: string): Order | undefined {
    return storedSearch(this.project.store, { grid: this.gridName, name })?.order;
  }

  /** The stored order, unless this command asks for another or the project can no longer serve it. */
  private orderToKeep(definition: SearchDefinition): Order | undefined {
    const { rules } = this.request;
    const order = this.storedOrder(definition.name);
    const isRenewed = this.grid.selects ? rules.update : hasRules(rules);
    if (!order || isRenewed || !storesAlike(order.definition, definition)) return undefined;
    const isServed = order.code.clone || departuresFrom(order, this.project).length === 0;
    return isServed && fs.existsSync(order.origin.folder) ? order : undefined;
  }

  private findKeptOrders(): Map<string, Order> {
    const orders = this.request.rules.cancel ? [] : this.definitions.flatMap((it) => this.orderToKeep(it) ?? []);
    return new Map(orders.map((order) => [order.definition.name, order]));
  }

  /** The searches that get a new order. A command with patterns starts none that has never had one. */
  private get replaced(): SearchDefinition[] {
    const others = this.request.rules.cancel ? [] : this.definitions.filter(({ name }) => !this.kept.has(name));
    return others.filter(({ name }) => this.suggests || this.storedOrder(name));
  }

  /** Call it before the lock is taken. Importing saved Python code can keep a process busy for minutes. */
  async openKeptOrders(): Promise<void> {
    const { store } = this.project;
    const { wanted } = this.grid;
    const behind = searchesBehind(wanted);
    const followers = wanted.filter(({ xp }) => behind.has(xp.sig) && !xp.place?.search);
    const unrun = followers.filter(({ xp }) => store.xp(xp.sig).attempts().length === 0);
    for (const [name, order] of this.findKeptOrders()) {
      const record = this.grid.searching?.records.find(({ definition }) => definition.name === name);
      const mayAdd = record && !record.isHalted && trialsIn(record).length < record.definition.trials;
      // A failure matters only if something is due, and is then thrown again.
      if (mayAdd || unrun.some(({ xp }) => behind.get(xp.sig) === name)) await this.opener.open(order).catch(() => {});
    }
  }

  private async nextRecord(definition: SearchDefinition, pass: LockedPass | undefined, parallel?: number) {
    const { project, request } = this;
    const { rules } = request;
    const today = todaysRecord(project, this.gridName, definition);
    if (!this.suggests) return this.grid.selects ? today : halted(project, today);
    const resumed =
      rules.retry || rules.clear ? { ...today, isHalted: undefined, forgiven: today.trials.length } : today;
    const mustAdd = parallel === undefined && !this.kept.has(definition.name) && hasJobsWithoutOrders(project, today);
    return (await step(project, resumed, { looksAround: true, parallel, mustAdd, rules, pass })).record;
  }

  /** Gives the searches with their next trials. `parallel` takes the place of their own. */
  async step(pass: LockedPass | undefined, parallel?: number): Promise<Searching | undefined> {
    this.kept = this.findKeptOrders();
    const records: SearchRecord[] = [];
    for (const definition of this.definitions) records.push(await this.nextRecord(definition, pass, parallel));
    this.records = records;
    for (const { definition, isOver, isHalted } of records)
      if (!isOver && !isHalted) await this.tellOfMoves(definition.name);
    return this.grid.searching && { ...this.grid.searching, records };
  }

  private async tellOfMoves(name: string): Promise<void> {
    const order = this.kept.get(name);
    if (!order || this.told.has(name)) return;
    this.told.add(name);
    const moves = await movesSince(order, this.project, this.request);
    if (moves.length > 0)
      this.request.say(
        `${searchCalled(name)} goes on as it was ordered: ${moves.join(", and ")}. To order it anew, pass -U.`,
      );
  }

  private async openKept<T>(name: string, order: Order, use: (open: OpenOrder) => T): Promise<T> {
    await this.tellOfMoves(name);
    return this.opener
      .open(order)
      .then(use)
      .catch((error: unknown) => {
        if (!(error instanceof DoraError)) throw error;
        throw new DoraError(
          `Nothing was submitted or cancelled. ${error.message}\nPass -U to go on with today's code.`,
        );
      });
  }

  /** A search that starts from a winner follows that winner's order, until its user changes the search itself. */
  private async inheritOrders(): Promise<Order[]> {
    const inherited: Order[] = [];
    for (const { definition, winnerOf = "" } of this.grid.searching?.asked ?? []) {
      const parent = this.kept.get(winnerOf);
      if (!parent || !this.suggests || this.kept.has(definition.name)) continue;
      const { argv, contest } = definition;
      const before = this.storedOrder(definition.name)?.definition;
      if (before && !storesAlike({ ...before, argv, contest }, definition)) continue;
      const order = await this.openKept(winnerOf, parent, (open) => orderAfter(parent, open, definition));
      this.kept.set(definition.name, order);
      inherited.push(order);
    }
    return inherited;
  }

  /** The fields that the searches add to the request of their pass. Throws if a new order cannot be made. */
  async forPass(wanted: readonly Wanted[]): Promise<Pick<Request, "searches" | "order" | "orderOf" | "onAccepted">> {
    if (!this.grid.searching) return {};
    const inherited = await this.inheritOrders();
    const { project, request, kept, definitions, suggests, replaced } = this;
    const today = replaced.length > 0 ? await todaysOrder(project, request) : undefined;
    const orders = today ? await Promise.all(replaced.map((definition) => newOrder(today, definition))) : [];
    const behind = searchesBehind(wanted);
    const listed = listedSearches(project.store, this.gridName);
    return {
      searches: definitions.flatMap(({ name }) => (suggests || listed.includes(name) ? name : [])),
      order: today,
      orderOf: ({ xp }) => {
        const name = behind.get(xp.sig) ?? "";
        // A row that a flag runs again gets today's code.
        const order = hasRules(request.rules) ? undefined : kept.get(name);
        return order && this.openKept(name, order, (open) => open);
      },
      onAccepted: async () => {
        const searches = project.store.searches(this.gridName);
        // An order that was found in the trials of an earlier release gets this command's variables.
        const adopted = suggests ? [...kept].flatMap(([name, order]) => (searches.order(name) ? [] : order)) : [];
        const shell = today?.shell ?? ownShell(project.store);
        for (const order of new Set([...orders, ...inherited, ...adopted]))
          await searches.writeOrder({ ...order, shell: order.shell ?? (await shell.keep()) });
        await this.keepRecords(replaced);
      },
    };
  }

  /** The caller holds the lock. */
  async keepRecords(replaced: readonly SearchDefinition[] = []): Promise<void> {
    const { project, gridName, request } = this;
    const searches = project.store.searches(gridName);
    for (const record of this.records) {
      const { name } = record.definition;
      if (request.rules.cancel) {
        if (!this.grid.selects) await halt(project, gridName, searches.read(name) ?? record);
        continue;
      }
      await searches.setCancelled(name, record.isHalted === true);
      if (!this.suggests && !replaced.includes(record.definition)) continue;
      await searches.write(record);
      const hasNoJob = !this.suggests && trialsIn(record).every(({ ending }) => ending);
      await searches.setStuck(
        name,
        hasNoJob ? "The command that changed it had a pattern, and so added no trial." : undefined,
      );
    }
  }
}
