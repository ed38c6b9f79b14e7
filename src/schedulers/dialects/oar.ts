import { constants } from "node:os";
import { otherTrouble, TIME_OUT, type Trouble } from "../../store/failures.js";
import { type Dialect, type JobRequest, type Option, REQUEUE_STATUS } from "../batch/dialect.js";
import { limitOf } from "../batch/request.js";
import {
  clock,
  distinct,
  excludedNodes,
  exited,
  linesOfFile,
  mailEvents,
  option,
  overlaid,
  parseJson,
  run,
  runOnIds,
  unheardOf,
} from "../batch/words.js";
import type { ListedJob } from "../cluster/queue.js";
import { underArgumentLimit } from "../command.js";
import { warningOf } from "../resources.js";
import type { JobStatus } from "../scheduler.js";

const SHORT: Record<string, string> = {
  resource: "l",
  queue: "q",
  property: "p",
  type: "t",
  name: "n",
  directory: "d",
  anterior: "a",
  stdout: "O",
  stderr: "E",
  interactive: "I",
  connect: "C",
  scanscript: "S",
  "use-job-key": "k",
};
/** OAR resubmits only a job that ran for more than a minute. */
const MIN_SECONDS = 61;
const WALLTIME = /,?\s*walltime=([\d:]+)/;
const MAIL_TAGS: Record<string, string> = { b: "RUNNING", e: "END", a: "ERROR" };

const valuesOf = (native: readonly Option[], flag: string): string[] =>
  native.flatMap(([name, value]) => (name === flag && value ? value : []));
const quoted = (text: string): string => `'${text.replace(/[^\w.%@-]/g, "_")}'`;

function hierarchy({ resources, layout: { nodes, gpusPerNode }, cpus }: JobRequest): string {
  const levels = [
    (gpusPerNode > 0 || cpus || resources.nodes) && `/nodes=${nodes}`,
    gpusPerNode > 0 && `/${resources.gpuResource ?? "gpu"}=${gpusPerNode}`,
    // Each level counts within the one above it.
    cpus && `/${resources.cpuResource ?? "core"}=${Math.ceil(cpus / (gpusPerNode || 1))}`,
  ];
  return levels.filter(Boolean).join("");
}

/** A second -l would be an alternative to the first, so each one is completed with what it leaves out. */
function resourceLists(request: JobRequest): Option[] {
  const native = valuesOf(request.native, "-l");
  return (native.length > 0 ? native : [""]).flatMap((list) => {
    const time = WALLTIME.exec(list)?.[1] ?? (request.seconds && clock(request.seconds));
    const shape = list.replace(WALLTIME, "").replace(/^,\s*/, "").trim() || hierarchy(request);
    return option("-l", [shape, time && `walltime=${time}`].filter(Boolean).join(","));
  });
}

function properties({ resources, layout, native }: JobRequest): string {
  const excluded = excludedNodes(resources);
  const all = [
    resources.constraint,
    excluded.length > 0 && `network_address NOT IN (${excluded.map(quoted).join(", ")})`,
    resources.memResource && layout.megabytes && `${resources.memResource} >= ${layout.megabytes}`,
    ...valuesOf(native, "-p"),
  ].filter(Boolean);
  return all.map((item) => (all.length > 1 ? `(${item})` : item)).join(" AND ");
}

function options(request: JobRequest): Option[] {
  const { name, count, resources, native, cwd, logFolder } = request;
  const limit = limitOf(oar, resources);
  const warning = warningOf({ ...resources, time: (limit ?? 0) / 60 });
  const output = logFolder ? `${logFolder}/scheduler.log` : "/dev/null";
  const events = mailEvents(resources);
  const tags = [...events].flatMap((letter) => MAIL_TAGS[letter] ?? []).join(",");
  const ours: Option[] = [
    ["-n", name],
    ...resourceLists(request),
    ...option("-p", properties(request)),
    ...option("-q", resources.partition),
    ...option("--project", resources.account),
    ...option("--notify", resources.mailUser && events !== "n" && `${tags && `[${tags}]`}mail:${resources.mailUser}`),
    ...option("--array", count > 1 && count),
    ["-d", cwd ?? "/"],
    ["-O", output],
    ["-E", output],
    // With these, a best-effort job is warned before it is preempted, and comes back.
    ["--checkpoint", String(warning.seconds)],
    ["--signal", String(constants.signals[warning.signal])],
    ["-t", "idempotent"],
  ];
  const others = native.filter(([flag]) => flag !== "-l" && flag !== "-p");
  return overlaid(ours, others, ["-t"]);
}

interface ListedFields {
  name: string | null;
  state: string;
  array_index: number;
  exit_code: number | null;
  events?: { type: string }[];
}

const CAUSES: Record<string, Trouble> = {
  WALLTIME: TIME_OUT,
  BESTEFFORT_KILL: otherTrouble("preempted"),
  WORKING_DIRECTORY: otherTrouble("its node cannot enter the project's folder"),
  OUTPUT_FILES: otherTrouble("its node cannot write the log"),
};

function statusOf({ state, exit_code: wait, events = [] }: ListedFields): JobStatus {
  if (/^(Waiting|toAckReservation|toLaunch|Launching)$/.test(state)) return { state: "pending" };
  if (state === "Hold") return { state: "pending", reason: "held" };
  if (/^(Running|Finishing|Resuming|toError)$/.test(state)) return { state: "running" };
  if (state === "Suspended") return { state: "running", reason: "suspended" };
  if (state !== "Terminated" && state !== "Error") return unheardOf(state);
  const types = events.map(({ type }) => type);
  const cause = types.find((type) => type in CAUSES);
  if (cause && wait !== 0)
    return { state: "failed", ...CAUSES[cause], mayReturn: cause === "BESTEFFORT_KILL" || undefined };
  // A script that failed is Terminated too. The code is a raw wait status.
  if (state === "Terminated" && wait !== null) {
    // Its successor is made a moment after it ends.
    if (wait >> 8 === REQUEUE_STATUS) return { state: "failed", reason: "OAR did not resubmit it", mayReturn: true };
    return wait & 127 ? { state: "failed", failure: "exit", reason: `signal ${wait & 127}` } : exited(wait >> 8);
  }
  if (types.includes("FRAG_JOB_REQUEST")) return { state: "cancelled" };
  return { state: "failed", reason: types.find((type) => !type.startsWith("SWITCH_INTO")) };
}

export const oar: Dialect = {
  name: "oar",
  title: "OAR",
  directive: "#OAR",
  takesRestOfLine: true,
  // oarsub takes its time over each member, and must answer within the time-out.
  maxArray: 200,
  lacks: ["qos", "comment", "arrayParallelism"],
  reserved: [
    "-n",
    "-d",
    "-O",
    "-E",
    "-I",
    "-C",
    "-S",
    "--array",
    "--array-param-file",
    "--checkpoint",
    "--signal",
    "--resubmit",
  ],
  flagOf(name) {
    const long = name.replaceAll("_", "-");
    const short = (Object.hasOwn(SHORT, long) && SHORT[long]) || long;
    return short.length === 1 ? `-${short}` : `--${long}`;
  },
  dependency: /^-a /,
  secondsIn(text) {
    const [hours, minutes = 0, seconds = 0] = WALLTIME.exec(text)?.[1]?.split(":").map(Number) ?? [];
    return text.startsWith("-l ") && hours !== undefined ? [hours * 3600 + minutes * 60 + seconds] : [];
  },
  notes({ resources, layout }) {
    const notes = [
      layout.megabytes &&
        !resources.memResource &&
        "OAR gives memory with the cores, so none is asked for. To choose nodes by it, set `memResource` to the property that holds their megabytes.",
      (limitOf(oar, resources) ?? Number.POSITIVE_INFINITY) <= MIN_SECONDS + 10 &&
        "OAR resubmits only jobs that ran for over a minute, so these fail at their time limit.",
      resources.mailType && !resources.mailUser && "OAR sends no mail without `mailUser`.",
    ];
    return notes.filter((note) => typeof note === "string");
  },
  options,
  waitFor: (parents, { count }) => [
    ...parents.map(({ id }): Option => ["-a", id]),
    // OAR 2.5 loses the only dependency of an array, unless a job key makes it add the members one by one.
    ...option("-k", count > 1 && parents.length === 1),
  ],

  submission: (all, start) => ({ file: "oarsub", args: [...all.flat(), start] }),
  idsIn(stdout, count) {
    // A refusal prints a negative id.
    const ids = [...stdout.matchAll(/^OAR_JOB_ID=(\d+)$/gm)].flatMap((match) => match[1] ?? []);
    return ids.length === count ? ids : undefined;
  },
  atLimit: /more than \d+ (waiting )?jobs|too many jobs/i,
  // No command of OAR renames a job.
  async list({ names, ids }) {
    // The table holds every job since the cluster began, and only its ids are indexed.
    const lowest = ids.reduce((least, id) => Math.min(least, Number(id) || 0), 2 ** 31 - 1);
    const listedJobs: ListedJob[] = [];
    for (const tests of underArgumentLimit([
      "1 = 0",
      ...names.map((name) => ` OR job_name LIKE ${quoted(`${name}%`)}`),
    ])) {
      const { stdout } = await run("oarstat", [
        "-fJ",
        "--sql",
        `job_id >= ${lowest} AND (${tests.join("").replace(/^ OR /, "")})`,
      ]);
      for (const [id, job] of Object.entries(
        stdout.trim() ? parseJson<Record<string, ListedFields>>("oarstat", stdout) : {},
      ))
        listedJobs.push({ id, whole: id, name: job.name ?? "", task: Number(job.array_index), ...statusOf(job) });
    }
    return listedJobs;
  },
  cancel: (ids) => runOnIds("oardel", distinct(ids), /REGISTERED|already killed|will be deleted/),

  inside: {
    taskVariable: "OAR_ARRAY_INDEX",
    id: () => process.env.OAR_JOB_ID,
    limit: async () => Number(process.env.OAR_JOB_WALLTIME_SECONDS),
    requeue: { minSeconds: MIN_SECONDS },
    nodes: { names: () => linesOfFile(process.env.OAR_NODEFILE), shell: ["oarsh"] },
  },
};
