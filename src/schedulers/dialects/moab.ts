import { DoraError } from "../../base/errors.js";
import { NODE_FAILURE } from "../../store/failures.js";
import type { Dialect } from "../batch/dialect.js";
import { excludedNodes, members, option, run, startScript, unheardOf } from "../batch/words.js";
import { elementsOf, type Fields } from "../batch/xml.js";
import type { ListedJob } from "../cluster/queue.js";
import { underArgumentLimit } from "../command.js";
import type { JobStatus } from "../scheduler.js";
import { endedWith, FAMILY, FAMILY_RESERVED, familyOptions, INSIDE, nodeOptions, parentIds } from "./pbs-family.js";
import { TORQUE_ENDINGS } from "./torque.js";

function statusOf({ State: state = "", CompletionCode: code = "" }: Fields): JobStatus {
  if (/^(Idle|Staging|Staged|NotQueued|Blocked)$/.test(state)) return { state: "pending" };
  if (/Hold$|^Deferred$/.test(state)) return { state: "pending", reason: "held" };
  if (/^(Starting|Running|Canceling)$/.test(state)) return { state: "running" };
  if (state === "Suspended") return { state: "running", reason: "suspended" };
  if (state === "Vacated") return { state: "failed", ...NODE_FAILURE, mayReturn: true };
  if (state !== "Completed" && state !== "Removed") return unheardOf(state);
  if (code.startsWith("CNCLD") || (state === "Removed" && !(code in TORQUE_ENDINGS.causes)))
    return { state: "cancelled" };
  return /^-?\d+$/.test(code) ? endedWith(code, TORQUE_ENDINGS) : { state: "gone" };
}

/** Without --blocking, the answer comes from a cache that may not have the newest jobs. */
async function showq(user: string, ...more: string[]): Promise<ListedJob[]> {
  const { stdout, stderr } = await run("showq", ["--blocking", "--xml", ...more, "-w", `user=${user}`]);
  const error = /^ERROR.*/m.exec(stderr)?.[0];
  if (error && !stdout.includes("<job ")) throw new DoraError(error);
  return elementsOf("showq", stdout, "Data", "job", { attributes: true }).map((job) => {
    const { JobID: id = "", JobName: name = "" } = job;
    const task = Number(/\[(\d+)\]/.exec(id)?.[1]) || undefined;
    const stem = task ? name.replace(new RegExp(`(-${task}|\\[${task}\\])$`), "") : name;
    const submittedAt = 1000 * Number(job.SubmissionTime);
    return { id, whole: id.replace(/\[\d+\]/, ""), name: stem, task, submittedAt, ...statusOf(job) };
  });
}

export const moab: Dialect = {
  ...FAMILY,
  name: "moab",
  title: "Moab",
  directive: "#MSUB",
  maxArray: 1000,
  lacks: ["comment", "cpuResource"],
  reserved: [...FAMILY_RESERVED, "-t", "-K"],
  options(request) {
    const { resources, count, atOnce } = request;
    const excluded = excludedNodes(resources);
    return familyOptions(request, [
      ...nodeOptions(request),
      ...option("-l", resources.constraint && `feature=${resources.constraint}`),
      ...option("-l", excluded.length > 0 && `excludenodes=${excluded.join(":")}`),
      ...option("-l", resources.qos && `qos=${resources.qos}`),
      ...option("-t", count > 1 && `[1-${count}]${atOnce ? `%${atOnce}` : ""}`),
      // Moab sets its own variables in the job only with this.
      ["-E"],
    ]);
  },
  waitFor: (parents) => [["-W", `x=depend:afterany:${parentIds(parents).join(":")}`]],
  submission: (all, start) => ({ file: "msub", args: all.flat(), input: startScript(start) }),
  idsIn(stdout, count) {
    const id = /^(?:[\w-]+\.)?\d+(?=\s*$)/m.exec(stdout)?.[0];
    return id ? members(count, (task) => (count > 1 ? `${id}[${task}]` : id)) : undefined;
  },
  list: ({ user }) => showq(user),
  history: ({ user }) => showq(user, "-c"),
  async cancel(ids) {
    for (const some of underArgumentLimit(ids))
      await run("mjobctl", ["-c", some.join(",")], /cancelled|invalid job|cannot locate|already completed/i);
  },
  inside: { ...INSIDE, taskVariable: "MOAB_JOBARRAYINDEX", id: () => process.env.MOAB_JOBID },
};
