import { torqueServer } from "../batch/detect.js";
import type { Dialect, Sighting } from "../batch/dialect.js";
import { option, run } from "../batch/words.js";
import { elementsOf } from "../batch/xml.js";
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

export const TORQUE_CAUSES = { "-10": "out of memory", "-11": "time-out" };

async function describe(ids: string[]): Promise<Sighting[]> {
  const found: Sighting[][] = [];
  for (const some of underArgumentLimit(ids)) {
    const { stdout } = await run("qstat", ["-f", "-x", "-t", ...some], FORGOTTEN);
    for (const job of stdout.trim() ? elementsOf("qstat", stdout, "Data", "Job") : []) {
      const { Job_Id: id = "", Job_Name: name = "", job_state: state = "" } = job;
      const status = state === "C" ? endedWith(job.exit_status, TORQUE_CAUSES) : liveStatus(state);
      // A member of an array has its number added to its name.
      found.push(sighted(id, id.includes("[") ? name.replace(/-\d+$/, "") : name, status));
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
  list: (scope) => listSelected(scope, [], describe),
  inside: { ...INSIDE, taskVariable: "PBS_ARRAYID" },
};
