import { DamagedFileError } from "../base/files.js";
import type { Membership, Store } from "../store/store.js";

/** Which grids list which XPs. The other grids are read only if someone asks. */
export class Memberships {
  readonly own: Membership;
  readonly isOwnDamaged: boolean;
  private others: { listing: Map<string, string[]>; damaged: string[] } | undefined;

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
    this.others = { listing: new Map(), damaged: [] };
    for (const name of this.store.gridNames()) {
      if (name === this.grid) continue;
      const membership = this.store.readGrid(name);
      if (membership instanceof DamagedFileError) this.others.damaged.push(name);
      else for (const sig of membership?.sigs ?? []) this.others.listing.set(sig, [...this.otherGrids(sig), name]);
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

  save(sigs: string[], dropped: string[]): void {
    const same = (a: string[], b: string[]): boolean =>
      a.length === b.length && a.every((sig, index) => sig === b[index]);
    if (this.grid === undefined) return;
    if (!this.isOwnDamaged && same(sigs, this.own.sigs) && same(dropped, this.own.dropped)) return;
    this.store.writeGrid(this.grid, { sigs, dropped });
    Object.assign(this.own, { sigs, dropped });
  }
}
