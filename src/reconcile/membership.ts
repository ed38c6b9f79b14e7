import { DamagedFileError } from "../base/files.js";
import type { Membership, Store } from "../store/store.js";

/** Which grids list which XPs. The other grids are read only if someone asks. */
export class Memberships {
  readonly own: Membership;
  readonly isOwnDamaged: boolean;
  private others: { listing: Map<string, string[]>; awaited: Set<string>; damaged: string[] } | undefined;

  constructor(
    private readonly store: Store,
    private readonly grid: string | undefined,
  ) {
    const own = grid === undefined ? undefined : store.readGrid(grid);
    this.isOwnDamaged = own instanceof DamagedFileError;
    this.own = own instanceof DamagedFileError || !own ? { sigs: [], dropped: [] } : own;
  }

  private readOthers(): NonNullable<typeof this.others> {
    if (this.others) return this.others;
    this.others = { listing: new Map(), awaited: new Set(), damaged: [] };
    for (const name of this.store.gridNames()) {
      if (name === this.grid) continue;
      const membership = this.store.readGrid(name);
      if (membership instanceof DamagedFileError) this.others.damaged.push(name);
      else {
        for (const sig of membership?.sigs ?? []) this.others.listing.set(sig, [...this.otherGrids(sig), name]);
        for (const sig of membership?.awaited ?? []) this.others.awaited.add(sig);
      }
    }
    return this.others;
  }

  otherGrids(sig: string): string[] {
    return this.readOthers().listing.get(sig) ?? [];
  }

  /** Grids whose list is unreadable, and which so may want any XP. */
  damagedGrids(): string[] {
    return this.readOthers().damaged;
  }

  /** Whether another grid lists the XP or waits for it, or may. */
  isWantedElsewhere(sig: string): boolean {
    const { listing, awaited, damaged } = this.readOthers();
    return listing.has(sig) || awaited.has(sig) || damaged.length > 0;
  }

  save(sigs: string[], dropped: string[], awaited: string[]): void {
    const same = (a: string[], b: string[] = []): boolean =>
      a.length === b.length && a.every((sig, index) => sig === b[index]);
    const { grid, own } = this;
    if (grid === undefined) return;
    if (!this.isOwnDamaged && same(sigs, own.sigs) && same(dropped, own.dropped) && same(awaited, own.awaited)) return;
    this.store.writeGrid(grid, { sigs, dropped, ...(awaited.length > 0 && { awaited }) });
    Object.assign(own, { sigs, dropped, awaited });
  }
}
