import { DoraError, messageOf } from "../../base/errors.js";
import type { JobRef } from "../../base/job-ref.js";
import { BATCH_NAMES } from "../batch/names.js";
import { find } from "../cluster/find.js";
import { unreachable } from "../cluster/queue.js";
import { ClusterScheduler } from "../cluster/scheduler.js";
import { ask } from "../command.js";
import { minutesOf, type Resources, unusedNote, warningOf } from "../resources.js";
import type { Finding, Receipt, Scheduler, Submission } from "../scheduler.js";
import { asWords, checkOptions, nativeOptions, requested } from "./options.js";
import { scancel, slurmQueue } from "./queue.js";
import { complaintIn, fieldOf } from "./replies.js";
import { batchScript } from "./script.js";
import { clusterOption, ownCluster, slurmEnvironment } from "./site.js";
import { submit } from "./submit.js";

function arrayLimit(config: string): number {
  const limits = ["MaxArraySize", "max_array_tasks"].map((key) =>
    Number(fieldOf(config, key) ?? (key === "MaxArraySize" ? 1001 : Infinity)),
  );
  return Math.max(1, Math.min(...limits) || 1);
}

async function readConfig(site: string | undefined): Promise<string> {
  const scontrol = (...args: string[]) =>
    ask("scontrol", [...clusterOption(site), ...args], { env: slurmEnvironment() });
  // It fails at once where the other commands wait for ten seconds. It also fails if only a backup is up.
  const ping = await scontrol("ping");
  const reply = ping.ok || / is UP/.test(ping.stdout) ? await scontrol("show", "config") : ping;
  if (reply.ok) return reply.stdout;
  const why = /.* is DOWN/.exec(reply.stdout)?.[0] ?? complaintIn(reply.message).split("\n")[0];
  throw unreachable("Slurm", why ?? "");
}

export class SlurmScheduler extends ClusterScheduler implements Scheduler {
  private readonly configs = new Map<string | undefined, string>();

  constructor(folder: string) {
    super("slurm", slurmQueue(folder));
  }

  siteOf(resources: Resources): string | undefined {
    return resources.cluster ?? ownCluster();
  }

  review(resources: Resources): string[] {
    checkOptions(resources);
    const limit = 60 * (minutesOf(resources.time) ?? Number.POSITIVE_INFINITY);
    const unused = unusedNote(resources, BATCH_NAMES, "Slurm");
    return warningOf(resources).seconds < limit
      ? unused
      : [...unused, "`warnSeconds` is not below `time`, so jobs are warned as soon as they start."];
  }

  private async config(site: string | undefined): Promise<string> {
    const config = this.configs.get(site) ?? (await readConfig(site));
    this.configs.set(site, config);
    return config;
  }

  async capacity(resources: Resources): Promise<number> {
    const limit = arrayLimit(await this.config(resources.cluster));
    return resources.dependents ? 1 : limit;
  }

  async couldRun(resources: Resources): Promise<boolean> {
    const options = asWords({ ...requested(resources), ...nativeOptions(resources, "sbatch") });
    return (await ask("sbatch", ["--test-only", ...options, "--wrap=true"], { env: slurmEnvironment() })).ok;
  }

  script(submission: Submission): string {
    const { count } = submission;
    return batchScript(submission, { array: count > 1 ? { first: 0, count } : undefined }).text;
  }

  submit(submission: Submission): Promise<Receipt[]> {
    return submit(this.queue, submission);
  }

  async warn(job: JobRef, signal: NodeJS.Signals): Promise<void> {
    const running = (await find(this.queue, [job])).get(job)?.find(({ state }) => state === "running");
    if (!running) throw new DoraError(`Job ${job.id} is not running.`);
    await scancel(job.site, [`--signal=${signal.slice(3)}`, running.id]);
  }

  async diagnose(resources: Resources = {}): Promise<Finding[]> {
    let config: string;
    try {
      config = await this.config(resources.cluster);
    } catch (error) {
      const fix = "Wait for it to return, or check SLURM_CONF. Jobs are left alone meanwhile.";
      return [{ topic: "Controller", text: messageOf(error), fix }];
    }
    const accounting = await ask("sacct", ["--noheader", "--jobs=1"], { env: slurmEnvironment() });
    const preempts = !/^(OFF)?$/.test(fieldOf(config, "PreemptMode") ?? "");
    const findings: Finding[] = [
      {
        topic: "Controller",
        text: `up, Slurm ${fieldOf(config, "SLURM_VERSION")}, cluster ${fieldOf(config, "ClusterName")}`,
      },
      await this.diagnoseQuery(resources),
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
    if (preempts && !/send_user_signal/i.test(config)) {
      const setting = /^PreemptParameters\b/m.test(config) ? "PreemptParameters=" : "SlurmctldParameters=preempt_";
      const fix = `Ask the administrators for ${setting}send_user_signal.`;
      findings.push({ topic: "Preemption", text: "jobs get SIGTERM, and no warning before it", fix, harmless: true });
    }
    return findings;
  }
}
