import type { Workspace } from "../project/workspace.js";
import type { Say } from "../reconcile/pass.js";
import { reconcile } from "../reconcile/reconcile.js";
import { mayRun, type Sheep, sheepOf } from "../reconcile/sheep.js";
import { keepSearchesGoing } from "./keep-going.js";
import { sigToCancel } from "./signatures.js";

/** Cancels nothing unless each of `texts` names an XP. `untouched` are those that had no job. */
export async function cancelXps(
  project: Workspace,
  texts: readonly string[],
  say: Say,
): Promise<{ untouched: Sheep[]; problems: string[] }> {
  const sigs = new Set<string>();
  for (const text of texts) sigs.add(await sigToCancel(project, text));
  const request = { wanted: [], dropped: [...sigs], rules: { cancel: true }, say };
  const { flock, cancelled, problems } = await reconcile(project, request);
  await keepSearchesGoing(project.store, cancelled, say);
  const others = request.dropped.filter((sig) => !cancelled.includes(sig)).map((sig) => sheepOf(flock, sig));
  return { untouched: others.filter((sheep) => !mayRun(sheep)), problems };
}
