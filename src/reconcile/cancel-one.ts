import { DoraError } from "../base/errors.js";
import type { Workspace } from "../project/workspace.js";
import type { Say } from "./pass.js";
import { reconcile } from "./reconcile.js";
import type { Sheep } from "./sheep.js";

/** Cancels by signature alone, so it also works for an XP whose arguments no longer fit the config. */
export async function cancelOne(project: Workspace, sig: string, say: Say): Promise<Sheep> {
  const { dropped, problems } = await reconcile(project, {
    wanted: [],
    alsoDropped: [sig],
    rules: { cancel: true },
    say,
  });
  if (problems.length > 0) throw new DoraError(problems.join("\n"));
  return dropped[0] as Sheep;
}
