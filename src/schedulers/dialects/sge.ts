import { gridEngineSetting } from "../batch/detect.js";
import type { Dialect, JobRequest, Option } from "../batch/dialect.js";
import {
  clock,
  distinct,
  excludedNodes,
  exited,
  mailEvents,
  members,
  option,
  overlaid,
  run,
  runOnIds,
  secondsOfClock,
  startScript,
  unheardOf,
} from "../batch/words.js";
import { elementsOf } from "../batch/xml.js";
import type { ListedJob, Origin } from "../cluster/queue.js";
import type { JobStatus } from "../scheduler.js";

const DAY_MS = 86_400_000;
/** Their value is several arguments. */
const OF_SEVERAL_WORDS = ["-pe", "-binding", "-soft"];

function options({
  name,
  count,
  atOnce,
  resources,
  layout,
  cpus,
  seconds,
  native,
  cwd,
  logFolder,
}: JobRequest): Option[] {
  const excluded = excludedNodes(resources);
  // A limit on memory counts for each slot.
  const megabytes = layout.megabytes && Math.ceil(layout.megabytes / (cpus ?? 1));
  const ours: Option[] = [
    ["-N", name],
    ...option("-l", layout.gpusPerNode && `${resources.gpuResource ?? "gpu"}=${layout.gpusPerNode}`),
    ...option("-pe", cpus && cpus > 1 && `${resources.cpuResource ?? "smp"} ${cpus}`),
    ...option("-l", megabytes && `${resources.memResource ?? "mem_free"}=${megabytes}M`),
    ...option("-l", seconds && `h_rt=${clock(seconds)}`),
    ...option("-l", resources.constraint),
    ...option("-l", excluded.length > 0 && `h=!(${excluded.join("|")})`),
    ...option("-q", resources.partition),
    ...option("-A", resources.account),
    ...option("-M", resources.mailUser),
    ...option("-m", mailEvents(resources)),
    ...option("-t", count > 1 && `1-${count}`),
    ...option("-tc", atOnce),
    ["-S", "/bin/bash"],
    ["-wd", cwd ?? "/"],
    ["-j", "y"],
    ["-o", logFolder ? `${logFolder}/scheduler.log` : "/dev/null"],
    // This refuses a request that no node can meet. It would also refuse any for a measured value, such as free memory.
    ...option("-w", !megabytes && !resources.constraint && !native.some(([flag]) => flag === "-l") && "e"),
  ];
  return overlaid(ours, native, ["-l"]);
}

function wordsOf([flag, value]: Option): string[] {
  if (value === undefined) return [flag];
  if (!OF_SEVERAL_WORDS.includes(flag)) return [flag, value];
  return [flag, ...value.trim().split(/\s+/), ...(flag === "-soft" ? ["-hard"] : [])];
}

/** Unfolds a list such as "1,2,4,6-9:1". */
function tasksOf(list: string): number[] {
  return [...list.matchAll(/(\d+)(?:-(\d+)(?::(\d+))?)?/g)].flatMap(([, from, to = from, step = 1]) => {
    const length = Math.floor((Number(to) - Number(from)) / Number(step)) + 1;
    return Array.from({ length }, (_, at) => Number(from) + at * Number(step));
  });
}

function queued(state: string): JobStatus {
  if (!/^[dEhqwrRsStTNP]+$/.test(state)) return unheardOf(state);
  if (state.includes("E"))
    return { state: "failed", reason: "Grid Engine could not start it (Eqw)", needsTending: true };
  if (/[sST]/.test(state)) return { state: "running", reason: "suspended" };
  if (/[rt]/.test(state)) return { state: "running" };
  return { state: "pending", reason: state.includes("h") ? "held" : undefined };
}

function accounted(failed: string, status: number): JobStatus {
  const code = Number.parseInt(failed, 10);
  if (code === 0) return exited(status);
  // A job that is gone after it was rescheduled (25) was deleted while it waited.
  if (code === 25) return { state: "cancelled", mayReturn: true };
  // qdel gives 100, but so does any other signal that ends the job.
  if (code === 100) return { state: "failed", reason: "killed, by qdel or by its node" };
  if (code === 37) return { state: "failed", reason: "over its time or memory limit" };
  // The rest are faults of a node or a queue, after which a job may be tried elsewhere.
  return { state: "failed", reason: failed.replace(/^\d+\s*:\s*/, ""), mayReturn: true };
}

/** The records that qacct and qstat -j print, each as a way to read its fields. */
const blocksOf = (text: string): ((key: string) => string)[] =>
  text
    .split(/^=+$/m)
    .slice(1)
    .map((block) => (key) => new RegExp(`^${key} +(.*?) *$`, "m").exec(block)?.[1] ?? "");

const idOf = (job: string, task: number | undefined): string => (task ? `${job}.${task}` : job);

/** The XML form of this answer is not well formed once a job has left the queue. */
async function origins(suspects: readonly ListedJob[]): Promise<Origin[]> {
  const { stdout } = await run("qstat", ["-j", distinct(suspects.map(({ whole }) => whole)).join(",")]);
  return blocksOf(stdout).map((field) => ({
    whole: field("job_number:"),
    // By default it is the working folder.
    output: field("stdout_path_list:") || "./",
    submittedAt: Date.parse(field("submission_time:")),
  }));
}

export const sge: Dialect = {
  name: "sge",
  title: "Grid Engine",
  directive: "#$",
  wordsOf,
  maxArray: 10_000,
  lacks: ["qos", "comment", "remoteShell"],
  // With -notify, a cancellation would look like a warning.
  reserved: ["-N", "-t", "-tc", "-S", "-wd", "-cwd", "-j", "-o", "-e", "-b", "-sync", "-notify", "-terse", "-verify"],
  dependency: /^-hold_jid /,
  secondsIn: (text) =>
    text.startsWith("-l ")
      ? [...text.matchAll(/\b[hs]_rt=([\d:]+)/g)].map(([, time = ""]) => secondsOfClock(time))
      : [],
  options,
  waitFor: (parents) => [["-hold_jid", distinct(parents.map(({ whole }) => whole)).join(",")]],

  submission: (all, start) => ({ file: "qsub", args: ["-terse", ...all.flatMap(wordsOf)], input: startScript(start) }),
  idsIn(stdout, count) {
    const job = /^(\d+)(\.\d+-\d+:\d+)?\s*$/m.exec(stdout)?.[1];
    return job ? members(count, (task) => idOf(job, count > 1 ? task : undefined)) : undefined;
  },
  atLimit: /jobs are allowed per/i,
  cluster: () => gridEngineSetting("cluster_name") || undefined,
  async list({ user, names, ids }) {
    const recorded = new Set(ids.map((id) => id?.split(".")[0]));
    // A user's .sge_qstat may hide some states.
    const { stdout } = await run("qstat", ["-xml", "-s", "prs", "-u", user]);
    return elementsOf("qstat", stdout, "job_info", "job_list").flatMap((job): ListedJob[] => {
      const { JB_job_number: whole = "", JB_name: name = "", state = "", tasks } = job;
      if (!recorded.has(whole) && !names.some((start) => name.startsWith(start))) return [];
      return (tasks ? tasksOf(tasks) : [undefined]).map((task) => ({
        id: idOf(whole, task),
        whole,
        name,
        task,
        ...queued(state),
      }));
    });
  },
  async history({ user, since }) {
    const days = String(Math.ceil((Date.now() - since) / DAY_MS) + 1);
    const { stdout } = await run("qacct", ["-o", user, "-d", days, "-j", "*"]);
    return blocksOf(stdout).map((field) => {
      const [whole, task] = [field("jobnumber"), Number(field("taskid")) || undefined];
      const status = accounted(field("failed"), Number.parseInt(field("exit_status"), 10));
      const submittedAt = Date.parse(field("qsub_time"));
      return { id: idOf(whole, task), whole, name: field("jobname"), task, submittedAt, ...status };
    });
  },
  origins,
  cancel: (ids) => runOnIds("qdel", ids, /does not exist|has (deleted|registered)|already in deletion/),

  inside: {
    taskVariable: "SGE_TASK_ID",
    id: () => process.env.JOB_ID && idOf(process.env.JOB_ID, Number(process.env.SGE_TASK_ID)),
    /** A queue's soft limit counts too, so that the job is gone before SIGUSR1 is sent to all its processes. */
    async limit(asked) {
      const { stdout } = await run("qconf", ["-sq", `${process.env.QUEUE}@${process.env.HOSTNAME}`]);
      const limits = [...stdout.matchAll(/^[hs]_rt +([\d:]+)/gm)].map(([, time = ""]) => secondsOfClock(time));
      return limits.length > 0 ? Math.min(...limits, asked ?? Number.POSITIVE_INFINITY) : asked;
    },
    ownWarning: "SIGUSR1",
    requeue: { minSeconds: 0 },
  },
};
