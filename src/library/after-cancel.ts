// A trial that is cancelled has no job left to submit the next one, so the command that cancels it does.
import { count, shellWord } from "../base/text.js";
import type { Say } from "../reconcile/pass.js";
import type { Store } from "../store/store.js";

/** The cancellation has succeeded whatever happens here, so trouble is only said. */
export async function keepSearchesGoing(store: Store, cancelled: readonly string[], say: Say): Promise<void> {
  const all = cancelled.length > 0 ? store.allSearches() : [];
  if (all.length === 0) return;
  const [{ searchesWith, topUp }, { Opener }] = await Promise.all([
    import("./search/top-up.js"),
    import("./search/opener.js"),
  ]);
  for (const name of searchesWith(store, all, cancelled)) {
    const { submitted, problems, outage } = await topUp(name, { opener: new Opener(store), say });
    for (const problem of [...problems, ...(outage ? [outage] : [])]) say(problem);
    if (submitted.length > 0)
      say(
        `The search of grid ${name.grid} goes on with ${count(submitted.length, "more trial")}. To halt it: dora grid ${shellWord(name.grid)} -C`,
      );
  }
}
