import { OUT_OF_MEMORY, otherTrouble, TIME_OUT, type Trouble } from "../../store/failures.js";
import { type Dialect, type JobRequest, type Option, REQUEUE_STATUS } from "../batch/dialect.js";
import {
  distinct,
  excludedNodes,
  mailEvents,
  members,
  option,
  overlaid,
  parseJson,
  run,
  runOnIds,
  secondsOfClock,
  startScript,
  unheardOf,
  unreadable,
} from "../batch/words.js";
import type { JobStatus } from "../scheduler.js";

const FIELDS = "jobid jobindex job_name stat exit_code exit_reason output_file";
const NONE_FOUND = /No .*job found|is not found/;
/** Beyond this many parents, whole arrays are waited for, to keep the expression short. */
const MAX_MEMBERS = 100;
const CAUSES: Record<string, Trouble> = {
  TERM_RUNLIMIT: TIME_OUT,
  TERM_MEMLIMIT: OUT_OF_MEMORY,
  TERM_PREEMPT: otherTrouble("preempted"),
};

function requirement({ resources, layout, cpus }: JobRequest): string {
  const { constraint, memResource = "mem", gpuResource } = resources;
  const tests = [
    ...(constraint ? [`(${constraint})`] : []),
    ...excludedNodes(resources).map((node) => `hname!='${node}'`),
  ];
  const usage = [
    layout.megabytes && `${memResource}=${layout.megabytes}MB/host`,
    gpuResource && layout.gpusPerNode && `${gpuResource}=${layout.gpusPerNode}/host`,
  ].filter(Boolean);
  const sections = [
    tests.length > 0 && `select[${tests.join(" && ")}]`,
    usage.length > 0 && `rusage[${usage.join(",")}]`,
    layout.nodes * (cpus ?? 1) > 1 && `span[ptile=${cpus ?? 1}]`,
  ];
  return sections.filter(Boolean).join(" ");
}

function options(request: JobRequest): Option[] {
  const { name, count, atOnce, resources, layout, cpus, seconds, native, logFolder } = request;
  const events = mailEvents(resources);
  const ours: Option[] = [
    ["-J", count > 1 ? `${name}[1-${count}]${atOnce ? `%${atOnce}` : ""}` : name],
    ...option("-n", (cpus || resources.nodes || layout.nodes > 1) && layout.nodes * (cpus ?? 1)),
    ...option("-gpu", !resources.gpuResource && layout.gpusPerNode && `num=${layout.gpusPerNode}`),
    ...option("-W", seconds && Math.ceil(seconds / 60)),
    ...option("-q", resources.partition),
    ...option("-P", resources.account),
    ...option("-Jd", resources.comment),
    ...option("-u", resources.mailUser),
    ...option("-B", events.includes("b")),
    ...option(events.includes("e") ? "-N" : "-Ne", /[ea]/.test(events)),
    ["-o", logFolder ? `${logFolder}/scheduler.log` : "/dev/null"],
    ["-Q", String(REQUEUE_STATUS)],
  ];
  // LSF joins several -R.
  return [...overlaid(ours, native, []), ...option("-R", requirement(request))];
}

type ListedFields = Partial<
  Record<"JOBID" | "JOBINDEX" | "JOB_NAME" | "STAT" | "EXIT_CODE" | "EXIT_REASON" | "OUTPUT_FILE", string>
>;

function statusOf({ STAT: state = "", EXIT_CODE: code, EXIT_REASON: why = "" }: ListedFields): JobStatus {
  if (/^(PEND|WAIT|PROV)$/.test(state)) return { state: "pending" };
  if (state === "PSUSP") return { state: "pending", reason: "held" };
  if (state === "RUN") return { state: "running" };
  if (/^[US]SUSP$/.test(state)) return { state: "running", reason: "suspended" };
  if (/^(UNKWN|ZOMBI)$/.test(state)) return { state: "unknown", reason: "LSF has lost contact with its node" };
  if (state === "DONE") return { state: "completed" };
  if (state !== "EXIT") return unheardOf(state);
  const cause = /TERM_\w+/.exec(why)?.[0];
  if (/^TERM_(FORCE_)?(OWNER|ADMIN)$/.test(cause ?? "")) return { state: "cancelled" };
  const exit = { failure: "exit", reason: Number(code) ? `exit ${code}` : undefined } as const;
  const trouble = cause ? (CAUSES[cause] ?? otherTrouble(cause)) : exit;
  // A job that is being requeued is shown as EXIT first.
  const mayReturn = /REQUEUE|PREEMPT|RERUN|ZOMBIE|HOST|CHKPNT/.test(cause ?? "") || Number(code) === REQUEUE_STATUS;
  return { state: "failed", ...trouble, mayReturn: mayReturn || undefined };
}

const idOf = (job: string, task: number | undefined): string => (task ? `${job}[${task}]` : job);

export const lsf: Dialect = {
  name: "lsf",
  title: "LSF",
  directive: "#BSUB",
  maxArray: 1000,
  lacks: ["qos", "cpuResource"],
  reserved: ["-J", "-o", "-oo", "-e", "-eo", "-Q", "-K", "-I", "-Is", "-Ip", "-wa", "-wt"],
  dependency: /^-w /,
  secondsIn: (text) => (/^-W \d/.test(text) ? [secondsOfClock(`${/[\d:]+/.exec(text)?.[0]}:0`)] : []),
  options,
  waitFor(parents) {
    const ids = distinct(parents.map(({ id, whole }) => (parents.length > MAX_MEMBERS ? whole : id)));
    return [["-w", ids.map((id) => `ended(${id})`).join(" && ")]];
  },

  submission: (all, start) => ({ file: "bsub", args: all.flat(), input: startScript(start) }),
  idsIn(stdout, count) {
    const job = /^Job <(\d+)> is submitted/m.exec(stdout)?.[1];
    return job ? members(count, (task) => idOf(job, count > 1 ? task : undefined)) : undefined;
  },
  atLimit: /threshold reached/i,
  async list({ user }) {
    const { stdout, stderr } = await run("bjobs", ["-a", "-u", user, "-json", "-o", FIELDS], NONE_FOUND);
    if (!stdout.includes("{") && NONE_FOUND.test(stdout + stderr)) return [];
    const { RECORDS: records, JOBS: total } = parseJson<{ RECORDS?: ListedFields[]; JOBS?: number }>("bjobs", stdout);
    if (!records && total !== 0) throw unreadable("bjobs", stdout);
    return (records ?? []).map((job) => {
      const [whole, task] = [job.JOBID ?? "", Number(job.JOBINDEX) || undefined];
      const name = job.JOB_NAME?.replace(/\[.*/, "") ?? "";
      return { id: idOf(whole, task), whole, name, task, output: job.OUTPUT_FILE, ...statusOf(job) };
    });
  },
  cancel: (ids) => runOnIds("bkill", ids, /already finished|No matching job|is being terminated|in progress/),

  inside: {
    taskVariable: "LSB_JOBINDEX",
    id: () => process.env.LSB_JOBID && idOf(process.env.LSB_JOBID, Number(process.env.LSB_JOBINDEX)),
    // It comes at a limit that the queue set, ten minutes before the kill.
    ownWarning: "SIGUSR2",
    requeue: { minSeconds: 0 },
    nodes: {
      names: () =>
        (process.env.LSB_MCPU_HOSTS ?? "")
          .trim()
          .split(/\s+/)
          .filter((_, at) => at % 2 === 0),
      shell: ["blaunch"],
    },
  },
};
