// `launcher.search` and `launcher.stopEarly`. While a grid runs they only take note. Trials are suggested in the pass.
import { DoraError } from "../base/errors.js";
import { sha1 } from "../base/hash.js";
import { checkedSearch } from "../search/options.js";
import { cornerXps } from "../search/trials.js";
import type { SearchDefinition } from "../store/orders.js";
import { type Contest, checkedContest } from "../xp/contest.js";
import type { Herd, LauncherSettings } from "./herd.js";

/** XPs compete for as long as the grid, the bound arguments and the metric stay the same. */
export function openContest(herd: Herd, argv: readonly string[], options: unknown): Contest {
  const rules = checkedContest(options);
  const key = JSON.stringify([herd.grid.name, herd.withSignatures(argv), rules.metric, rules.sign, rules.rule]);
  const earlier = herd.contests.get(key) ?? 0;
  herd.contests.set(key, earlier + 1);
  return { id: sha1(`${key}${earlier}`).slice(0, 16), ...rules };
}

/** `best` tells the arguments of the `n` best trials. */
export function openSearch(
  herd: Herd,
  argv: readonly string[],
  settings: LauncherSettings,
  options: unknown,
): { name: string; best(n: unknown): (readonly string[])[] } {
  const { project } = herd;
  const definition: SearchDefinition = {
    ...checkedSearch(options),
    argv: project.secrets.concealAll(herd.withSignatures(argv)),
    resources: { ...settings.resources },
    after: settings.after.map(({ sig }) => sig),
    tags: settings.tags,
    contest: settings.contest,
  };
  cornerXps(project, definition);
  const asked = herd.addSearch(definition, settings.winnerOf);
  const stored = project.store.searches(herd.grid.name).read(definition.name);
  const best = (n: unknown = 1): (readonly string[])[] => {
    if (!Number.isSafeInteger(n) || Number(n) < 0)
      throw new DoraError(`best() takes a number of trials, not ${String(n)}.`);
    asked.usedRanking = herd.grid.rankings?.get(definition.name) ?? stored?.ranking ?? [];
    return asked.usedRanking.slice(0, Number(n));
  };
  return { name: definition.name, best };
}
