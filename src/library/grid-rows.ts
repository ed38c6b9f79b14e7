// Questions about the XPs of an open grid that involve no job.
import { sideBySide, stat } from "../base/disk.js";
import { noSuchRow } from "../grid/patterns.js";
import { rememberSignatures } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";
import { minutesOf } from "../schedulers/resources.js";
import type { Step } from "../view/pipeline.js";
import type { Experiment } from "../xp/experiment.js";
import type { OpenGrid } from "./open-grid.js";

/** The XPs that the patterns leave. */
export const selectedXps = ({ rows, wanted }: OpenGrid): Experiment[] => rows.flatMap((row) => wanted[row]?.xp ?? []);

/** Those of them that have a folder. */
export async function storedXps({ store }: Workspace, grid: OpenGrid): Promise<Experiment[]> {
  return (await sideBySide(selectedXps(grid), async (xp) => ((await stat(store.xp(xp.sig).path)) ? [xp] : []))).flat();
}

/** Its signature is about to be shown, so it is made good for `-f`. */
export function xpOfRow(project: Workspace, { wanted }: OpenGrid, row: number): Experiment {
  const xp = wanted[row]?.xp;
  if (!xp) throw noSuchRow(row, wanted.length);
  rememberSignatures(project, [xp]);
  return xp;
}

export function stepsOf(project: Workspace, { wanted }: OpenGrid): Step[] {
  const { base, names } = project.names(wanted.map(({ xp }) => xp.delta));
  return wanted.map(({ xp, resources }, row) => {
    const minutes = minutesOf(resources.time);
    const parents = xp.place?.parents ?? [];
    return { sig: xp.sig, name: names[row] || base, parents, minutes: Number.isFinite(minutes) ? minutes : undefined };
  });
}
