import { groupBy } from "../../base/collections.js";
import { DoraError, messageOf } from "../../base/errors.js";
import type { JobRef } from "../../base/job-ref.js";
import { ask, underArgumentLimit } from "../command.js";
import { layoutOf } from "../layout.js";
import { BATCH_NAMES, minutesOf, type Resources, unusedNote, warningOf } from "../resources.js";
import type { Finding, JobStatus, Scheduler, Submission } from "../scheduler.js";
import { cancelWords, clusterOption, combined, inAccounting, inQueue, type Sighting } from "./query.js";
import { fieldOf } from "./replies.js";
import { batchScript, nativeOptions } from "./script.js";
import { ownCluster, slurmEnvironment } from "./site.js";
import { submit } from "./submit.js";

const keyOf = ({ name, index }: JobRef): string => `${name} ${index}`;

async function command(file: string, site: string | undefined, args: readonly string[]): Promise<string> {
  const reply = await ask(file, [...clusterOption(site), ...args], { env: slurmEnvironment() });
  // A job that ends while it is being cancelled is no trouble.
  const complaints = reply.message.split("\n").filter((line) => !/already complet|Invalid job id/.test(line));
  if (!reply.ok && complaints.length > 0) throw new DoraError(complaints.join("\n"));
  return reply.stdout;
}

function arrayLimit(config: string): number {
  const limits = ["MaxArraySize", "max_array_tasks"].map((key) =>
    Number(fieldOf(config, key) ?? (key === "MaxArraySize" ? 1001 : Infinity)),
  );
  return Math.max(1, Math.min(...limits) || 1);
}

export class SlurmScheduler implements Scheduler {
  readonly name = "slurm";
  readonly maxPauseMs = 15_000;
  private readonly configs = new Map<string | undefined, string>();
  /** What the last query saw, so that cancelling never trusts an id that may have been reused. */
  private readonly seen = new Map<string, Sighting[]>();

  siteOf(resources: Resources): string | undefined {
    return resources.cluster ?? ownCluster();
  }

  review(resources: Resources): string[] {
    layoutOf(resources);
    for (const name of ["sbatch", "srun"] as const) nativeOptions(resources, name);
    const limit = 60 * (minutesOf(resources.time) ?? Number.POSITIVE_INFINITY);
    const unused = unusedNote(resources, BATCH_NAMES, "Slurm");
    return warningOf(resources).seconds < limit
      ? unused
      : [...unused, "`warnSeconds` is not below `time`, so jobs are warned as soon as they start."];
  }

  private async config(site: string | undefined): Promise<string> {
    try {
      // It fails at once where the other commands wait for ten seconds.
      if (!this.configs.has(site)) await command("scontrol", site, ["ping"]).catch(unlessABackupIsUp);
      const config = this.configs.get(site) ?? (await command("scontrol", site, ["show", "config"]));
      this.configs.set(site, config);
      return config;
    } catch (error) {
      throw new DoraError(`Slurm cannot be reached: ${messageOf(error)}`);
    }
  }

  async capacity(resources: Resources): Promise<number> {
    const limit = arrayLimit(await this.config(resources.cluster));
    return resources.dependents ? 1 : limit;
  }

  script(submission: Submission): string {
    return batchScript(submission, { range: submission.count > 1 ? [0, submission.count - 1] : undefined }).text;
  }

  readonly submit = submit;

  async query(jobs: readonly JobRef[]): Promise<JobStatus[]> {
    const statuses = new Map<JobRef, JobStatus>();
    const own = ownCluster();
    for (const group of groupBy(jobs, (job) => (job.site === own ? undefined : job.site)).values()) {
      const queued = await inQueue(group);
      if (typeof queued === "string") {
        for (const job of group) {
          this.seen.delete(keyOf(job));
          statuses.set(job, { state: "unknown", reason: queued });
        }
        continue;
      }
      group.forEach((job, at) => {
        this.seen.set(keyOf(job), queued[at] ?? []);
        statuses.set(job, combined(queued[at] ?? []));
      });
      const forgotten = group.filter((job) => job.id !== undefined && statuses.get(job)?.state === "gone");
      (await inAccounting(forgotten)).forEach(
        (ended, at) => void statuses.set(forgotten[at] as JobRef, combined(ended)),
      );
    }
    return jobs.map((job) => statuses.get(job) as JobStatus);
  }

  async cancel(jobs: readonly JobRef[]): Promise<void> {
    for (const [site, group] of groupBy(jobs, (job) => job.site)) {
      const words = cancelWords(group.flatMap((job) => this.seen.get(keyOf(job)) ?? []));
      for (const ids of underArgumentLimit(words)) await command("scancel", site, ids);
      // Without a listing, the name keeps scancel from hitting another job with the same id.
      const unseen = group.filter((job) => job.id !== undefined && !job.foreignName && !this.seen.has(keyOf(job)));
      for (const [name, members] of groupBy(unseen, (job) => job.name)) {
        const ids = members.flatMap((job) => [...(job.followUps ?? []), job.id as string]);
        await command("scancel", site, [`--name=${name}`, ...ids]);
      }
    }
  }

  async warn(job: JobRef, signal: NodeJS.Signals): Promise<void> {
    const running = this.seen.get(keyOf(job))?.find(({ state }) => state === "running");
    if (!running) throw new DoraError(`Job ${job.id} is not running.`);
    await command("scancel", job.site, [`--signal=${signal.slice(3)}`, running.id]);
  }

  async diagnose(): Promise<Finding[]> {
    let config: string;
    try {
      config = await this.config(undefined);
    } catch (error) {
      return [
        {
          topic: "Controller",
          text: messageOf(error),
          fix: "Wait for it to return, or check SLURM_CONF. Jobs are left alone meanwhile.",
        },
      ];
    }
    const accounting = await ask("sacct", ["--noheader", "--jobs=1"], { env: slurmEnvironment() });
    const preempts = !/^(OFF)?$/.test(fieldOf(config, "PreemptMode") ?? "");
    const findings: Finding[] = [
      {
        topic: "Controller",
        text: `up, Slurm ${fieldOf(config, "SLURM_VERSION")}, cluster ${fieldOf(config, "ClusterName")}`,
      },
      {
        topic: "Accounting",
        text: accounting.ok ? "on" : `not available (${accounting.message.split("\n").at(-1)})`,
        fix: accounting.ok
          ? undefined
          : "Jobs report their own end. Only the cause of an old, killed job needs slurmdbd.",
        harmless: true,
      },
      { topic: "Array limit", text: `${arrayLimit(config)} jobs in one array` },
    ];
    if (preempts && !config.includes("preempt_send_user_signal")) {
      const fix = "Ask the administrators for SlurmctldParameters=preempt_send_user_signal.";
      findings.push({ topic: "Preemption", text: "jobs get SIGTERM, and no warning before it", fix, harmless: true });
    }
    return findings;
  }
}

function unlessABackupIsUp(error: unknown): void {
  if (!/ is UP/.test(messageOf(error))) throw new DoraError(messageOf(error).split("\n")[0]);
}
