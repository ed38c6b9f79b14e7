// What Python Dora left in a `dir`. It is only read here, and no pickle is loaded.
import fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { isStringList, propertyOf } from "../base/collections.js";
import * as disk from "../base/disk.js";
import { ifPresent, listFolder, readBytes, readText } from "../base/files.js";
import type { JobRef } from "../base/job-ref.js";
import { parsePlain } from "../config/json.js";
import type { Verdict } from "./attempts.js";

export const isPythonDoraSig = (sig: string): boolean => /^[0-9a-f]{8}$/.test(sig);

function readJson(path: string): unknown {
  try {
    return parsePlain(readText(path) ?? "null");
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw error;
  }
}

export const argvPath = (xpPath: string): string => `${xpPath}/.argv.json`;

export function readArgv(xpPath: string): string[] | undefined {
  const argv = readJson(argvPath(xpPath));
  return isStringList(argv) ? argv : undefined;
}

/** The file that stands in for one of our histories until a job of ours has run. */
export function olderHistoryPath(historyPath: string): string | undefined {
  const xpPath = /^(.*\/[0-9a-f]{8})\/\.dora\/history\.jsonl$/s.exec(historyPath)?.[1];
  return xpPath && `${xpPath}/history.json`;
}

export const gridSigs = (dir: string, name: string): string[] =>
  listFolder(join(dir, "grids", name))
    .filter(isPythonDoraSig)
    .sort();
export const gridNames = (dir: string): string[] =>
  listFolder(join(dir, "grids")).filter((name) => gridSigs(dir, name).length > 0);

export function isInGrid(xpPath: string, sig: string): boolean {
  const grids = join(dirname(dirname(xpPath)), "grids");
  return listFolder(grids).some((name) => ifPresent(() => fs.lstatSync(join(grids, name, sig))));
}

const JOB_ID = /^\d+(_\d+)?$/;
const linkTime = (path: string): number | undefined => fs.lstatSync(path, { throwIfNoEntry: false })?.mtimeMs;
const idsBySig = new Map<string, { listed: number | undefined; ids: Map<string, string[]> }>();

/** Older releases record a job's id only in the name of a link. */
function linkedIds(dir: string, sig: string): string[] {
  const folder = join(dir, "by_id");
  const listed = linkTime(folder);
  let known = idsBySig.get(dir);
  if (!known || known.listed !== listed) {
    const links = listFolder(folder)
      .filter((id) => JOB_ID.test(id))
      .map((id) => {
        const path = join(folder, id);
        return {
          id,
          at: linkTime(path) ?? 0,
          sig: fs.lstatSync(path).isSymbolicLink() ? basename(fs.readlinkSync(path)) : "",
        };
      });
    links.sort((a, b) => b.at - a.at || Number.parseInt(b.id, 10) - Number.parseInt(a.id, 10));
    known = { listed, ids: new Map() };
    for (const link of links) known.ids.set(link.sig, [...(known.ids.get(link.sig) ?? []), link.id]);
    idsBySig.set(dir, known);
  }
  return known.ids.get(sig) ?? [];
}

/** The links in by_id outlive a cleared folder, so the folder itself must show a job. */
export const submissionTime = async (xpPath: string): Promise<number | undefined> =>
  (await disk.statLink(`${xpPath}/latest`))?.mtimeMs;

/** The last job that Python Dora submitted for an XP. */
export function lastJob(xpPath: string, sig: string): JobRef | undefined {
  const submittedAt = linkTime(`${xpPath}/latest`);
  if (submittedAt === undefined) return undefined;
  const described = readJson(`${xpPath}/job.json`);
  const [named, followUps] = [propertyOf(described, "job_id"), propertyOf(described, "dependent_job_ids")];
  const linked = (): string | undefined => {
    const ids = linkedIds(dirname(dirname(xpPath)), sig);
    const files = listFolder(`${xpPath}/latest`);
    // A copy of the folder has new file times, but the newest job is still the one with files in latest/.
    return ids.find((id) => files.some((file) => file.startsWith(`${id}_`))) ?? ids[0];
  };
  const id = typeof named === "string" && JOB_ID.test(named) ? named : linked();
  if (id === undefined) return undefined;
  return {
    scheduler: "slurm",
    name: `python-dora-${id}`,
    foreignName: `${sig}|_array_`,
    index: 0,
    id,
    followUps: isStringList(followUps) && followUps.length > 0 ? followUps : undefined,
    uid: fs.lstatSync(`${xpPath}/latest`).uid,
    submittedAt: Math.floor(submittedAt),
  };
}

const jobFile = (xpPath: string, id: string | undefined, rank: number, suffix: string): string =>
  `${xpPath}/latest/${id}_${rank}_${suffix}`;

export function jobLog(xpPath: string, job: JobRef, rank = 0): string {
  const started = job.followUps?.findLast((id) => fs.existsSync(jobFile(xpPath, id, rank, "log.out")));
  return jobFile(xpPath, started ?? job.id, rank, "log.out");
}

/** How the job ended, if its files say. The word is looked for among the first bytes of the result, which is not unpickled. */
export function jobVerdict(xpPath: string, job: JobRef): Verdict | undefined {
  const ids = [job.id, ...(job.followUps ?? [])];
  const results = ids.map((id) => readBytes(jobFile(xpPath, id, 0, "result.pkl"), 0, 32)?.toString("latin1") ?? "");
  const { name } = job;
  if (results.some((head) => head.includes("success"))) return { name, state: "completed" };
  if (results.at(-1)?.includes("error"))
    return { name, state: "failed", failure: "other", reason: "raised an exception" };
  const tail = ifPresent(() => readBytes(jobLog(xpPath, job), -2000)?.toString());
  return tail && /^submitit INFO .* Job completed successfully$/m.test(tail) ? { name, state: "completed" } : undefined;
}
