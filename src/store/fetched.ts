// The files of an XP that `dora fetch` copies, and the folder that takes them. Paths are relative to the XP's folder.
import fs from "node:fs";
import { join } from "node:path";
import { isRecord } from "../base/collections.js";
import { DoraError } from "../base/errors.js";
import { ifPresent, listFolder, readState, replaceFile, stateText, unlessDamaged } from "../base/files.js";
import type { Attempt } from "./attempts.js";
import { missingOutputs } from "./outputs.js";
import type { StoredAttempt } from "./read-attempts.js";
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

const isAlwaysFetched = (file: string): boolean => RECORD.test(file) || LOG.test(file);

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
  return [...files].filter((file) => !NEVER.test(file) && (all || isAlwaysFetched(file)));
}

export const recordFiles = (folder: XpFolder): string[] =>
  filesToFetch(folder, { all: false }).filter((file) => RECORD.test(file));

/** An attempt as a copy has it. */
interface FetchedAttempt extends Attempt {
  /** The outputs that were gone on the remote at the last fetch. Earlier releases did not record this. */
  purged?: readonly string[] | undefined;
}

export const isFetched = ({ job }: Attempt): boolean => job.scheduler.includes("@");

/**
 * Whether `--all` copied the folder after its job had ended. A fetch gives each file a time of whole seconds, which
 * tells it from one that was made here, and copies the report before the program's files.
 */
function wasFetchedWhole(folder: XpFolder, reportPath: string): boolean {
  const reportedAt = ifPresent(() => fs.statSync(reportPath).ctimeMs) ?? Number.POSITIVE_INFINITY;
  return filesToFetch(folder, { all: true }).some((file) => {
    const stats = isAlwaysFetched(file) ? undefined : ifPresent(() => fs.statSync(join(folder.path, file)));
    return stats !== undefined && stats.mtimeMs % 1000 === 0 && stats.ctimeMs >= reportedAt;
  });
}

/** The outputs that a fetched attempt had lost on the remote. One that was only not copied is not among them. */
export async function purgedOnRemote(folder: XpFolder, { attempt, files }: StoredAttempt): Promise<readonly string[]> {
  const { purged, outputs }: FetchedAttempt = attempt;
  if (purged) return purged;
  // Without a record, only an output that the fetch would have copied is known to be gone.
  const missing = (await missingOutputs(folder, outputs)).filter((output) => !NEVER.test(output));
  return missing.length > 0 && wasFetchedWhole(folder, files.report.path) ? missing : missing.filter(isAlwaysFetched);
}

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
  return stateText({ ...onRemote(state, remote), purged: file.endsWith(".spec.json") ? undefined : [] });
}

function onRemote<T extends { job: { scheduler: string }; dir?: string | undefined }>(state: T, remote: string): T {
  const job = { ...state.job, scheduler: `${state.job.scheduler}@${remote}` };
  return { ...state, job, dir: state.dir && `${remote}:${state.dir}` };
}

/** The text of an attempt in the copy, where that differs from the attempt's own file by more than its job. */
export const fetchedAttemptText = (attempt: Attempt, remote: string, purged: readonly string[] = []): string =>
  stateText({ ...onRemote(attempt, remote), purged } satisfies FetchedAttempt);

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
