import { hostname } from "node:os";
import { unlessDamaged } from "../base/files.js";
import { sleep } from "../base/processes.js";
import { isEnding, type Report } from "../store/attempts.js";
import type { XpFolder } from "../store/xp-folder.js";
import type { JobContext } from "./rank.js";

/** NFS can take this long to show what another node wrote. */
const LAG_MS = 60_000;

interface Standing {
  jobName: string;
  state: string;
  /** It may have ended on another machine, without that showing here yet. */
  mayLag: boolean;
}

function standingOf(parent: XpFolder): Standing {
  const files = parent.attempts().at(-1);
  const attempt = unlessDamaged(() => files?.read());
  if (!attempt) return { jobName: "", state: "not run", mayLag: false };
  const { job, cancelled } = attempt;
  const report = unlessDamaged(() => files?.readReport());
  const ending = isEnding(report?.state) ? report.state : parent.verdictOn(job, files)?.state;
  const state = ending ?? (cancelled ? "cancelled" : "unfinished");
  return { jobName: job.name, state, mayLag: state === "unfinished" && (report?.host ?? job.site) !== hostname() };
}

/** Schedulers forget old jobs, or do not tell success from failure, so a job looks at its parents itself. */
export async function checkParents({
  xp,
  spec,
  signals,
}: JobContext): Promise<Pick<Report, "state" | "reason" | "parents">> {
  if (!spec.parents?.length) return { state: "running" };
  const deadline = Date.now() + LAG_MS;
  const parents: Record<string, string> = {};
  for (const sig of spec.parents) {
    let standing = standingOf(xp.sibling(sig));
    while (standing.mayLag && Date.now() < deadline && !signals.received) {
      await sleep(1000);
      standing = standingOf(xp.sibling(sig));
    }
    if (standing.state !== "completed") return { state: "blocked", reason: `by ${sig}, ${standing.state}` };
    parents[sig] = standing.jobName;
  }
  return { state: "running", parents };
}
