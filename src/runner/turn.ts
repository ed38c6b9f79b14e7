// One XP's turn in a slot of a pack. The slot is free once the XP's last report shows, and what remains trails behind.
import { sleep } from "../base/processes.js";
import type { OrphanGuard } from "./orphan-guard.js";
import { type Interruption, letSignalsIn, type Signals } from "./signals.js";

/** The part of a program's running time for which its slot may stand idle after it. */
const IDLE_SHARE = 0.2;
/** A shorter wait is left out, since a timer would cost more than it is worth. */
const SHORTEST_WAIT_MS = 2;
/** The guard's shell shows within this time that it got the same signal as the runner. */
const WITNESS_MS = 100;

export interface Handover {
  /** Lets the next XP have the slot. */
  free(): void;
  /** Runs `step` after those of the slot's earlier XPs, so that few files are open at once. */
  inOrder(step: () => Promise<void>): Promise<void>;
}

export class Turn {
  /** What the slot was spared of the wait for a signal. */
  private owedMs = 0;

  constructor(
    /** Shared by the whole pack. */
    readonly guard: OrphanGuard,
    private readonly signals: Signals,
    readonly slot: Handover,
  ) {}

  /** Shortens the wait for a signal after a program that succeeded within moments. `finish` waits out the rest. */
  shorten(waitMs: number, ranMs: number): number {
    const share = Math.floor(IDLE_SHARE * ranMs);
    const shorter = share < SHORTEST_WAIT_MS ? 0 : Math.min(waitMs, share);
    this.owedMs = Math.max(this.owedMs, waitMs - shorter);
    return shorter;
  }

  /**
   * Frees the slot of an XP that reads completed. Gives a signal that came in the rest of the wait, if it went to every
   * process of the job, since the program may then have ended for that. A signal to the runner alone undoes nothing.
   */
  async finish(): Promise<Interruption | undefined> {
    const { guard, signals } = this;
    this.slot.free();
    if (this.owedMs === 0) return undefined;
    await letSignalsIn(this.owedMs);
    if (!signals.received) return undefined;
    await sleep(WITNESS_MS);
    return guard.wasSignalled ? signals.received : undefined;
  }
}
