// `dora fetch`, on both sides.

import { join, resolve } from "node:path";
import { gridNameOf } from "../../grid/files.js";
import { copyOf } from "../../history/copied.js";
import { runSoon } from "../../history/files/file-work.js";
import { linesOf } from "../../history/pushed-file.js";
import { historySourceOf, readHistory } from "../../history/source.js";
import { loadWorkspace } from "../../project/load.js";
import { type Fetched, receiveXps, sendXps } from "../../remote/copy-xps.js";
import { Link, type RemoteOptions } from "../../remote/link.js";
import type { FetchChoice, FetchRequest } from "../../remote/request.js";
import type { Wire } from "../../remote/wire.js";
import { completeSigs } from "../../results/selection.js";
import { CURVES_FILE, claimForFetching, HISTORY_FILE } from "../../store/fetched.js";
import { Store } from "../../store/store.js";
import { sigsOfGrid } from "../open-results.js";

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
  const madeFiles = async (sig: string): Promise<Map<string, string>> => {
    const folder = project.store.xp(sig);
    const { kind } = await runSoon(historySourceOf(project, folder));
    const history = kind === "pushed" ? undefined : readHistory(project, folder);
    if (!history?.length) return new Map();
    return new Map([
      [HISTORY_FILE, linesOf(history.entries())],
      [CURVES_FILE, copyOf(history)],
    ]);
  };
  await sendXps(open(), project, { sigs: [...new Set(chosen)], grid: name, all, remote, madeFiles });
}
