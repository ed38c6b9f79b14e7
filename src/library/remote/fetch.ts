// `dora fetch`, on both sides.
import { join, resolve } from "node:path";
import { numericJson } from "../../config/json.js";
import { gridNameOf } from "../../grid/files.js";
import { loadWorkspace } from "../../project/load.js";
import { type Fetched, receiveXps, sendXps } from "../../remote/copy-xps.js";
import { Link, type RemoteOptions } from "../../remote/link.js";
import type { FetchChoice, FetchRequest } from "../../remote/request.js";
import type { Wire } from "../../remote/wire.js";
import { completeSigs } from "../../results/selection.js";
import { claimForFetching } from "../../store/fetched.js";
import { Store } from "../../store/store.js";
import { sigsOfGrid } from "../open-results.js";
import { historyOf } from "../views.js";

/** `dir` defaults to fetched/REMOTE in the project. */
export async function fetchXps(options: RemoteOptions, choice: FetchChoice, dir?: string): Promise<Fetched> {
  const link = await Link.open(options);
  const { name } = link.remote;
  const store = new Store(resolve(dir ?? join(link.project.folder, "fetched", name)));
  claimForFetching(store, name);
  store.ignoreInGit();
  const visit = await link.ask({ kind: "fetch", place: link.place, remote: name, choice });
  try {
    return await receiveXps(visit.wire, store, options.say);
  } finally {
    visit.abandon();
  }
}

/** On the remote. It calls `open` once the project has loaded, and so has printed whatever it prints. */
export async function serveFetch(
  location: string | undefined,
  { choice, remote }: FetchRequest,
  open: () => Wire,
): Promise<void> {
  const { sigs, grid, all } = choice;
  const project = await loadWorkspace(location, { onlyLooks: true });
  const name = grid === undefined ? undefined : gridNameOf(project, grid);
  const chosen =
    name === undefined ? completeSigs(project.store, sigs) : await sigsOfGrid(project.store, project, name);
  const historyText = async (sig: string): Promise<string | undefined> => {
    if (!project.settings.readHistory && (await project.store.xp(sig).findHistory())) return undefined;
    return historyOf(project, sig)
      .map((entry) => `${numericJson(entry)}\n`)
      .join("");
  };
  await sendXps(open(), project, { sigs: [...new Set(chosen)], grid: name, all, remote, historyText });
}
