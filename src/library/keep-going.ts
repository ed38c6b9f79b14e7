// A trial that is cancelled, or run by hand, has no job to submit the next one. The command that ends it does so.
import { count, shellWord } from "../base/text.js";
import type { Say } from "../reconcile/pass.js";
import type { Store } from "../store/store.js";

/** The command has succeeded whatever happens here, so trouble is only said. */
export async function keepSearchesGoing(store: Store, ended: readonly string[], say: Say): Promise<void> {
  // The searches of earlier releases are not marked as open, so each record is asked.
  const all = ended.length > 0 ? store.allSearches() : [];
  if (all.length === 0) return;
  const [{ searchesWith, topUp }, { Opener }] = await Promise.all([
    import("./search/top-up.js"),
    import("./search/opener.js"),
  ]);
  for (const name of searchesWith(store, all, ended, { isOpen: true })) {
    const { submitted, problems, outage } = await topUp(name, { opener: new Opener(store), say });
    for (const problem of [...problems, ...(outage ? [outage] : [])]) say(problem);
    if (submitted.length > 0)
      say(
        `The search of grid ${name.grid} goes on with ${count(submitted.length, "more trial")}. To halt it: dora grid ${shellWord(name.grid)} -C`,
      );
  }
}
