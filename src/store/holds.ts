// Why an attempt is held back: it has no job now, and a watching command tries again.

/** Jobs of earlier releases know a held attempt by the texts of `limit`, `parents` and `job`, so those must stay. */
export const HOLD_REASONS = {
  limit: "held back by a submit limit",
  parents: "held back until its parents can be waited for",
  job: "held back, since a job could not submit it",
  outage: "held back, since the scheduler could not be reached",
};

export type Hold = keyof typeof HOLD_REASONS;
