import { DoraError } from "../../base/errors.js";
import { freePort } from "../../base/ports.js";
import { sleep } from "../../base/processes.js";
import { NODE_FAILURE, OUT_OF_MEMORY, type Trouble } from "../../store/failures.js";
import { ask, type Reply } from "../command.js";
import type { JobHost, Rank, StopCause, TaskStarter } from "../host.js";
import { fieldOf } from "./replies.js";
import { slurmEnvironment } from "./site.js";

const TRIES = 6;

/** The signal that ends a job often kills this command too, and a controller may be restarting. */
async function scontrol(...args: string[]): Promise<Reply> {
  for (let tries = 1; ; tries++) {
    const reply = await ask("scontrol", args, { env: slurmEnvironment() });
    const mayPass = reply.cutOff || /Unable to contact|timed out|Zero Bytes/i.test(reply.message);
    if (reply.ok || !mayPass || tries === TRIES) return reply;
    await sleep(100);
  }
}

/** The tasks on one node, from a list such as "8(x2),4". */
function tasksOnNode(list: string, node: number): number {
  const counts = [...list.matchAll(/(\d+)(?:\(x(\d+)\))?/g)].flatMap(([, tasks, times = 1]) =>
    Array(Number(times)).fill(Number(tasks)),
  );
  return counts[node] ?? 1;
}

/** The inside of a Slurm job: the batch process, or one of the tasks that it starts with srun. */
export class SlurmHost implements JobHost {
  readonly signalsTasks = true;
  /** As proctrack/pgid does. Under proctrack/cgroup, only the task itself is signalled. */
  readonly warnsProcessGroup = true;
  readonly askedWorldSize: number | undefined;
  readonly hasFollowUp = process.env.DORA_JOB_HAS_FOLLOW_UP === "1";
  /** The last member's plain id is that of its whole array. */
  readonly id = process.env.SLURM_ARRAY_JOB_ID
    ? `${process.env.SLURM_ARRAY_JOB_ID}_${process.env.SLURM_ARRAY_TASK_ID}`
    : process.env.SLURM_JOB_ID;

  readonly node = process.env.SLURMD_NODENAME;
  readonly hasOtherNodes = Number(process.env.SLURM_JOB_NUM_NODES) > 1;
  readonly megabytes =
    Number(process.env.SLURM_MEM_PER_NODE) ||
    Number(process.env.SLURM_MEM_PER_CPU) * Number(process.env.SLURM_CPUS_ON_NODE) ||
    Number(process.env.SLURM_MEM_PER_GPU) * Number(process.env.SLURM_GPUS_ON_NODE) ||
    undefined;

  constructor(private readonly srun: readonly string[]) {
    // The scripts of earlier releases have no count.
    const count = srun.flatMap((word) => /^--ntasks=(\d+)$/.exec(word)?.[1] ?? []).at(-1);
    this.askedWorldSize = count === undefined ? undefined : Number(count);
  }

  /** A node's name need not be in the DNS, so Slurm is asked for its address. */
  private async firstNodeAddress(): Promise<string> {
    if (Number(process.env.SLURM_JOB_NUM_NODES ?? 1) === 1) return "127.0.0.1";
    const names = await scontrol("show", "hostnames", process.env.SLURM_JOB_NODELIST ?? "");
    const name = names.stdout.split("\n")[0] || (process.env.SLURMD_NODENAME ?? "");
    return fieldOf((await scontrol("show", "node", name)).stdout, "NodeAddr") ?? name;
  }

  async tasks(): Promise<TaskStarter> {
    const address = process.env.DORA_MASTER_ADDR || (await this.firstNodeAddress());
    // With --cpus-per-task and no count, srun may fill all the CPUs that the job was given.
    const isCounted = process.env.SLURM_NTASKS !== undefined || this.srun.some((word) => word.startsWith("--ntasks"));
    return {
      launcher: [...this.srun, ...(isCounted ? [] : [`--ntasks-per-node=${process.env.SLURM_NTASKS_PER_NODE ?? 1}`])],
      env: { SLURM_EXPORT_ENV: "ALL", DORA_JOB_MASTER_ADDR: address, DORA_JOB_MASTER_PORT: String(await freePort()) },
    };
  }

  ownRank(): Rank {
    const { env } = process;
    return {
      rank: Number(env.SLURM_PROCID),
      localRank: Number(env.SLURM_LOCALID),
      worldSize: Number(env.SLURM_STEP_NUM_TASKS),
      localWorldSize: tasksOnNode(env.SLURM_STEP_TASKS_PER_NODE ?? "", Number(env.SLURM_NODEID)),
      nodeRank: Number(env.SLURM_NODEID),
      masterAddr: env.DORA_JOB_MASTER_ADDR ?? "",
      masterPort: Number(env.DORA_JOB_MASTER_PORT),
    };
  }

  async warnTasks(signal: NodeJS.Signals): Promise<void> {
    await ask("scancel", [`--signal=${signal.slice(3)}`, this.id ?? ""], { env: slurmEnvironment() });
  }

  explain(output: string): Trouble | undefined {
    if (/oom[-_]kill|Out Of Memory|Exceeded (job |step )?memory/i.test(output)) return OUT_OF_MEMORY;
    return /NODE FAILURE|Node failure/.test(output) ? NODE_FAILURE : undefined;
  }

  async stopCause(signal: "warning" | "terminate"): Promise<StopCause> {
    const { ok, stdout } = await scontrol("show", "job", this.id ?? "");
    if (!ok) return "unknown";
    // The job's name comes before these fields and the user's own text after them, so the first match is Slurm's.
    const [state, reason, restarts, preemptTime] = ["JobState", "Reason", "Restarts", "PreemptTime"].map((key) =>
      fieldOf(stdout, key),
    );
    if (Number(restarts) > Number(process.env.SLURM_RESTART_COUNT ?? 0)) return "requeued";
    if (reason === "TimeLimit" || state === "TIMEOUT") return "timeout";
    const isPreempted = /^\d/.test(preemptTime ?? "");
    if (state === "RUNNING") return isPreempted ? "preempted" : signal === "warning" ? "timeout" : "unknown";
    // Slurm is ending the job, and its verdict will say why. A requeue now could undo a cancellation.
    return isPreempted || reason === "NodeDown" || state === "NODE_FAIL" ? "unknown" : "cancelled";
  }

  async requeue(): Promise<undefined> {
    const { ok, message } = await scontrol("requeue", this.id ?? "");
    // A try that was cut off by the requeue itself makes the next one fail.
    if (!ok && (await this.stopCause("terminate")) !== "requeued") {
      throw new DoraError(
        `Slurm would not requeue the job: ${message}\nIf this site forbids it, set the resource \`dependents\`.`,
      );
    }
  }
}
