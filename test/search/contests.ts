import { historyFromEntries } from "../../src/history/assemble/from-rows.js";
import { Referee } from "../../src/runner/early-stop.js";
import { Store } from "../../src/store/store.js";

export const RIVALS = 'const rivals = launcher.bind({ steps: 8 }).stopEarly({ minimize: "valid.loss", factor: 2 });';

export const LOSER = "({ x: 0.9, pause: 0.6 });";

export const readerOf = (entries) => async () => ({ history: historyFromEntries(entries) });

export const CONTEST = { id: "c", metric: "loss", sign: 1, rule: "halving", minEpochs: 1, factor: 3 };

export const FROM_A_GRID = { attempt: { readIfWhole: () => ({ origin: "grid" }) } };

/** Runs curves one after the other through the runner's own referee, and gives the epochs that each was allowed. */
export async function race(project, rules, curves) {
  const store = new Store(project.path("outputs"));
  const contest = { ...CONTEST, ...rules };
  const sigs = curves.map((_, at) => String(at).padStart(8, "0"));
  await store.writeGrid("g", { sigs, dropped: [], contests: { c: sigs } });
  const files = FROM_A_GRID;
  const spent = [];
  for (const [at, curve] of curves.entries()) {
    const history = [];
    const referee = new Referee(store, { xp: store.xp(sigs[at]), files, spec: {} }, contest, readerOf(history));
    while ((await referee.look()) === undefined && history.length < curve.length)
      history.push({ loss: curve[history.length] });
    if (history.length === curve.length) await referee.complete();
    spent.push(history.length);
  }
  return spent;
}
