// The files of an XP that `dora fetch` copies, and the folder that takes them. Paths are relative to the XP's folder.
import fs from "node:fs";
import { join } from "node:path";
import { isRecord } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { ifPresent, listFolder, readState, replaceFile, stateText, unlessDamaged } from "../base/files.js";
import type { Store } from "./store.js";
import type { XpFolder } from "./xp-folder.js";

export const HISTORY_FILE = ".dora/history.jsonl";
/** Every point of the metrics that were read from the program's own files. The history has only one for each epoch. */
export const CURVES_FILE = ".dora/curves.json";

const RECORD = /^\.dora\/((xp|starts|curves)\.json|history\.jsonl|(attempts|streams)\/[^/]+)$/;
/** Python Dora's records and logs, and the program's own logs. */
const LOG = /^(\.argv\.json|history\.json|[^/]+\.log(\.\d+)?|submitit\/[^/]+_log\.out)$/;
/** What may hold secrets, what is half written, and the link by which a job of Python Dora would be adopted. */
const NEVER = /^(\.dora\/(attempts\/\d+\.(secrets|config)\.json|drafts\/.*|.*\.tmp)|latest(\/.*)?)$/s;

/** Links to files count as files. Links to folders, such as `code`, are not followed. */
function* walk(root: string, prefix: string, enters: (folder: string) => boolean): Generator<string> {
  for (const entry of ifPresent(() => fs.readdirSync(join(root, prefix), { withFileTypes: true })) ?? []) {
    const path = prefix + entry.name;
    if (entry.isDirectory() && enters(path)) yield* walk(root, `${path}/`, enters);
    else if (entry.isFile() || (entry.isSymbolicLink() && ifPresent(() => fs.statSync(join(root, path)))?.isFile()))
      yield path;
  }
}

/** Records, metrics and logs, and with `all` the rest too. */
export function filesToFetch({ path }: XpFolder, { all }: { all: boolean }): string[] {
  const files = walk(path, "", (folder) => all || /^(\.dora(\/attempts|\/streams)?|submitit)$/.test(folder));
  return [...files].filter((file) => !NEVER.test(file) && (all || RECORD.test(file) || LOG.test(file)));
}

export const recordFiles = (folder: XpFolder): string[] =>
  filesToFetch(folder, { all: false }).filter((file) => RECORD.test(file));

/**
 * The text that a file has in the copy, if it names a job. Its scheduler becomes SCHEDULER@REMOTE, which no machine
 * has. So wherever the copy ends up, no job of the same id is taken for it, or cancelled.
 */
export function withRemoteJob({ path }: XpFolder, file: string, remote: string): string | undefined {
  if (!/^\.dora\/attempts\/\d+(\.spec)?\.json$/.test(file)) return undefined;
  const state = unlessDamaged(() =>
    readState<{ job: { scheduler: string }; dir?: string }>(join(path, file), (data) => isRecord(data.job)),
  );
  if (!state) return undefined;
  const job = { ...state.job, scheduler: `${state.job.scheduler}@${remote}` };
  return stateText({ ...state, job, dir: state.dir && `${remote}:${state.dir}` });
}

/** Makes a folder the one for a remote's XPs. It refuses any other that is in use, above all a project's own `dir`. */
export function claimForFetching({ dir, fetchedMark: mark }: Store, remote: string): void {
  const owner = readState<{ remote: string }>(mark, (data) => typeof data.remote === "string")?.remote;
  if (owner === remote) return;
  if (listFolder(dir).length > 0) {
    const holds = owner === undefined ? "files that were not fetched" : `XPs from the remote "${owner}"`;
    throw new DoraError(`${dir} holds ${holds}. Name another folder with --dir.`);
  }
  replaceFile(mark, stateText({ remote }));
}
