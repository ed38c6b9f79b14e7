import { DamagedFileError } from "../base/files.js";
import type { LockedPass, Request } from "./pass.js";
import { type Flock, isStored } from "./sheep.js";

/** Brings a grid's links in line with the list that the pass has stored. */
export async function linkGrid({ project }: LockedPass, { grid }: Request, { wanted }: Flock): Promise<void> {
  if (grid === undefined || !project.hasGridLinks) return;
  const list = project.store.readGrid(grid);
  if (list instanceof DamagedFileError) return;
  const stored = new Set(wanted.filter(isStored).map(({ sig }) => sig));
  await project.store.gridLinks.update(grid, list?.sigs ?? [], stored);
}
