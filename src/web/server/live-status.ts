import type { Status } from "../../library/status.js";
import type { Workspace } from "../../project/workspace.js";

/** Making it is followed by a pause this many times as long, since it reads every XP and asks the scheduler. */
const REST = 20;
/** While no XP changes its state, it is kept this long. */
const CALM_MS = 60_000;

/** What `dora status` shows, for pages that ask every second. */
export class LiveStatus {
  private last: { status: Promise<Status>; states: string; restsUntil: number } | undefined;

  constructor(private readonly project: Workspace) {}

  /** `states` changes whenever the state of some XP does. */
  get(states: string): Promise<Status> {
    const { last } = this;
    const began = Date.now();
    if (last && began < last.restsUntil + (states === last.states ? CALM_MS : 0)) return last.status;
    const status = import("../../library/status.js")
      .then(({ statusOf }) => statusOf(this.project))
      .finally(() => {
        this.last = { status, states, restsUntil: began + REST * (Date.now() - began) };
      });
    this.last = { status, states, restsUntil: Number.POSITIVE_INFINITY };
    return status;
  }
}
