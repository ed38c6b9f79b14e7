import { spawnSync } from "node:child_process";
import { messageOf } from "../../base/errors.js";
import { OUT_OF_MEMORY, otherTrouble, TIME_OUT } from "../../store/failures.js";
import { pbsServer } from "../batch/detect.js";
import type { Dialect, JobRequest, Option } from "../batch/dialect.js";
import { option, run, secondsOfClock, unreadable } from "../batch/words.js";
import type { ListedJob } from "../cluster/queue.js";
import { underArgumentLimit } from "../command.js";
import {
  arrayRange,
  endedWith,
  FAMILY,
  FAMILY_RESERVED,
  FORGOTTEN,
  familyOptions,
  INSIDE,
  listSelected,
  liveStatus,
  parentIds,
  sighted,
} from "./pbs-family.js";

const ENDINGS = {
  causes: { "-26": OUT_OF_MEMORY, "-27": OUT_OF_MEMORY, "-28": otherTrouble("over its CPU time"), "-29": TIME_OUT },
  reruns: [-3, -4, -5, -6, -11, -12, -14, -15, -16, -18, -20, -32],
};

/** Up to 20.0.1, and in the releases numbered 2020, -J takes no "%". */
function lacksAtOnce(): boolean {
  const { stdout } = spawnSync("qsub", ["--version"], { encoding: "utf8", input: "", timeout: 30_000 });
  return /pbs_version = (1\d|20|2020)\./.test(stdout ?? "");
}

function chunks({ resources, layout: { nodes, gpusPerNode, megabytes }, cpus }: JobRequest): Option[] {
  const parts = [
    cpus && `${resources.cpuResource ?? "ncpus"}=${cpus}`,
    gpusPerNode && `${resources.gpuResource ?? "ngpus"}=${gpusPerNode}`,
    megabytes && `${resources.memResource ?? "mem"}=${megabytes}mb`,
    resources.constraint,
  ].filter(Boolean);
  return [
    ...option("-l", (parts.length > 0 || resources.nodes) && `select=${[nodes, ...parts].join(":")}`),
    ...option("-l", nodes > 1 && "place=scatter"),
  ];
}

const fieldOf = (text: string, key: string): string | undefined =>
  new RegExp(`"${key}"\\s*:\\s*"?([^",}\\s]*)`).exec(text)?.[1];

/** PBS does not escape all values, so one odd job of the user's would break a JSON parser. The fields are picked out. */
function listedJobsIn(json: string): ListedJob[] {
  if (json.trim() && !/"pbs_version"[\s\S]*\}\s*$/.test(json)) throw unreadable("qstat", json);
  const [, ...pieces] = json.split(/"(\d+(?:\[\d*\])?(?:\.[\w.-]+)?)"\s*:\s*\{/);
  return pieces.flatMap((id, at) => {
    if (at % 2 === 1) return [];
    const text = pieces[at + 1] ?? "";
    const [name = "", state = "", exit] = ["Job_Name", "job_state", "Exit_status"].map((key) => fieldOf(text, key));
    const [output, created] = ["Output_Path", "ctime"].map((key) =>
      new RegExp(`"${key}"\\s*:\\s*"([^"]*)`).exec(text)?.[1]?.replaceAll("\\/", "/"),
    );
    const job = { id, name, output, submittedAt: Date.parse(created ?? "") };
    if (state === "X" && exit === undefined) return sighted(job, { state: "gone" });
    return sighted(job, /^[FX]$/.test(state) ? endedWith(exit, ENDINGS) : liveStatus(state));
  });
}

async function qstat(ids: readonly string[]): Promise<{ stdout: string; stderr: string }> {
  const args = ["-f", "-F", "json", "-t", ...ids];
  return run("qstat", ["-x", ...args], FORGOTTEN).catch((error: unknown) =>
    /job history/i.test(messageOf(error)) ? run("qstat", args, FORGOTTEN) : Promise.reject(error),
  );
}

async function describe(ids: string[]): Promise<ListedJob[]> {
  const found: ListedJob[][] = [];
  for (let left of underArgumentLimit(ids)) {
    // Some releases answer for the first id alone. A job that was passed over must not read as gone.
    while (left.length > 0) {
      const { stdout, stderr } = await qstat(left);
      found.push(listedJobsIn(stdout));
      const named = [...stdout.matchAll(/"(\d+)[^"\s]*"\s*:\s*\{/g), ...stderr.matchAll(/(?:^|\s)(\d+)/g)];
      const answered = new Set(named.map(([, serial]) => Number(serial)));
      const rest = left.filter((id) => !answered.has(Number.parseInt(id, 10)));
      if (rest.length === left.length) throw unreadable("qstat", stdout);
      left = rest;
    }
  }
  return found.flat();
}

export const pbs: Dialect = {
  ...FAMILY,
  name: "pbs",
  title: "PBS",
  maxArray: 10_000,
  lacks: ["exclude", "qos", "comment"],
  reserved: [...FAMILY_RESERVED, "-J"],
  options: (request) => familyOptions(request, [...chunks(request), ...option("-J", arrayRange(request))]),
  refusesAtOnce: /illegal -J value/i,
  notes: ({ resources }) =>
    resources.arrayParallelism && lacksAtOnce()
      ? ["This release of PBS has no way to keep to `arrayParallelism`."]
      : [],
  waitFor: (parents) => [["-W", `depend=afterany:${parentIds(parents).join(":")}`]],
  cluster: pbsServer,
  list: (scope) => listSelected(scope, describe),
  inside: {
    ...INSIDE,
    taskVariable: "PBS_ARRAY_INDEX",
    async limit(asked) {
      if (asked) return asked;
      const { stdout } = await run("qstat", ["-f", "-F", "json", process.env.PBS_JOBID ?? ""]);
      return secondsOfClock(fieldOf(stdout.slice(stdout.indexOf('"Resource_List"')), "walltime") ?? "");
    },
  },
};
