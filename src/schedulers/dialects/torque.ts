import { OUT_OF_MEMORY, otherTrouble, TIME_OUT } from "../../store/failures.js";
import { torqueServer } from "../batch/detect.js";
import type { Dialect } from "../batch/dialect.js";
import { option, run, unreadable } from "../batch/words.js";
import { elementsOf } from "../batch/xml.js";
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
  nodeOptions,
  parentIds,
  sighted,
} from "./pbs-family.js";

export const TORQUE_ENDINGS = {
  causes: { "-10": OUT_OF_MEMORY, "-11": TIME_OUT, "-12": otherTrouble("over its CPU time") },
  reruns: [-3, -4, -5, -6, -13, -14],
};

async function describe(ids: string[]): Promise<ListedJob[]> {
  const found: ListedJob[][] = [];
  for (const some of underArgumentLimit(ids)) {
    const { stdout, stderr } = await run("qstat", ["-f", "-x", "-t", ...some], FORGOTTEN);
    if (!stdout.trim() && !FORGOTTEN.test(stderr)) throw unreadable("qstat", stdout);
    for (const job of stdout.trim() ? elementsOf("qstat", stdout, "Data", "Job") : []) {
      const { Job_Id: id = "", Job_Name: name = "", job_state: state = "" } = job;
      const status = state === "C" ? endedWith(job.exit_status, TORQUE_ENDINGS) : liveStatus(state);
      // A member of an array has its number added to its name.
      const stem = id.includes("[") ? name.replace(/-\d+$/, "") : name;
      found.push(sighted({ id, name: stem, output: job.Output_Path, submittedAt: 1000 * Number(job.ctime) }, status));
    }
  }
  return found.flat();
}

export const torque: Dialect = {
  ...FAMILY,
  name: "torque",
  title: "TORQUE",
  maxArray: 1000,
  lacks: ["exclude", "qos", "comment", "cpuResource"],
  reserved: [...FAMILY_RESERVED, "-t"],
  options: (request) =>
    familyOptions(request, [
      ...nodeOptions(request, request.resources.constraint),
      ...option("-t", arrayRange(request)),
    ]),
  waitFor(parents) {
    const ids = parentIds(parents);
    const lists = {
      afterany: ids.filter((id) => !id.includes("[]")),
      afteranyarray: ids.filter((id) => id.includes("[]")),
    };
    const terms = Object.entries(lists).flatMap(([kind, some]) => (some.length > 0 ? [kind, ...some].join(":") : []));
    return [["-W", `depend=${terms.join(",")}`]];
  },
  cluster: torqueServer,
  list: (scope) => listSelected(scope, describe),
  inside: { ...INSIDE, taskVariable: "PBS_ARRAYID" },
};
