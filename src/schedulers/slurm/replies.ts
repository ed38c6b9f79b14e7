import { NODE_FAILURE, OUT_OF_MEMORY, otherTrouble, TIME_OUT } from "../../store/failures.js";
import type { JobStatus } from "../scheduler.js";

/** One job, or a run of pending members of an array, as squeue or sacct lists it. */
export interface Listed {
  /** The job's id, or its array's. */
  base: string;
  /** Absent outside arrays. */
  indices: number[] | undefined;
  name: string;
  status: JobStatus;
}

const PENDING = [
  "PENDING",
  "CONFIGURING",
  "REQUEUED",
  "REQUEUE_FED",
  "REQUEUE_HOLD",
  "RESV_DEL_HOLD",
  "SPECIAL_EXIT",
  "EXPEDITING",
  "POWER_UP_NODE",
];
const RUNNING = ["RUNNING", "COMPLETING", "SUSPENDED", "STOPPED", "RESIZING", "SIGNALING", "STAGE_OUT"];
const FAILURES = new Map([
  ["TIMEOUT", TIME_OUT],
  ["OUT_OF_MEMORY", OUT_OF_MEMORY],
  ["NODE_FAIL", NODE_FAILURE],
  ["BOOT_FAIL", NODE_FAILURE],
  ["DEADLINE", otherTrouble("deadline passed")],
  ["PREEMPTED", otherTrouble("preempted")],
]);
const MAY_BE_REQUEUED = ["NODE_FAIL", "BOOT_FAIL", "PREEMPTED"];

function statusOf(state: string, reason: string, exit = ""): JobStatus {
  if (PENDING.includes(state)) return { state: "pending", reason: reason === "None" ? undefined : reason || undefined };
  if (RUNNING.includes(state))
    return { state: "running", reason: state === "RUNNING" ? undefined : state.toLowerCase() };
  if (state === "REVOKED") return { state: "running", reason: "on another cluster of the federation" };
  if (MAY_BE_REQUEUED.includes(state)) return { state: "failed", ...FAILURES.get(state), mayReturn: true };
  if (FAILURES.has(state)) return { state: "failed", ...FAILURES.get(state) };
  if (state === "COMPLETED") return { state: "completed" };
  if (state === "CANCELLED") return { state: reason === "DependencyNeverSatisfied" ? "blocked" : "cancelled" };
  if (state !== "FAILED") return { state: "unknown", reason: `Slurm reports ${state}` };
  const [code, signal] = exit.split(":").map(Number);
  return { state: "failed", failure: "exit", reason: signal ? `signal ${signal}` : code ? `exit ${code}` : undefined };
}

/** Slurm's own limit on the size of an array. */
const MAX_INDEX = 4_000_000;

/** Reads "7" or "[3-4,6-9%2]", and strides such as "[0-98:2]". */
export function expandIndices(text: string): number[] {
  const indices: number[] = [];
  for (const [, from, to = from, step = 1] of text.replace(/%.*/, "").matchAll(/(\d+)(?:-(\d+)(?::(\d+))?)?/g)) {
    const last = Math.min(Number(to), MAX_INDEX);
    for (let index = Number(from); index <= last && indices.length <= MAX_INDEX; index += Number(step) || 1)
      indices.push(index);
  }
  return indices;
}

/** The name comes last, since it may hold the separator. */
export const SQUEUE_FORMAT = "%i|%T|%r|%j";
export const SACCT_FORMAT = "JobID,State,ExitCode,JobName";

const ROW = /^(\d+)(?:_(\d+|\[[\d,:%-]*\]))?\|([A-Z_]+)([^|]*)\|([^|]*)\|(.*)$/s;

/** The name of one of the user's other jobs may hold line ends, which must not make the whole answer unreadable. */
export const withNamesUnfolded = (text: string): string =>
  text.replace(/^\d[^|\n]*\|[^|\n]*\|[^|\n]*\|(?!dora-)[^\n]*(?:\n+[^\d\n][^\n]*)+/gm, (row) =>
    row.replaceAll("\n", " "),
  );

/** Gives undefined for an answer with a line that is no job, since a job missing from it would prove nothing. */
export function parseListing(text: string, source: "squeue" | "sacct"): Listed[] | undefined {
  const listed: Listed[] = [];
  for (const line of text.split("\n")) {
    const [, base, indices, state = "", by, detail = "", name = ""] = ROW.exec(line.trim()) ?? [];
    if (base === undefined) {
      // Components of heterogeneous jobs, which are never ours, and the heading that --clusters adds.
      if (/^\s*($|\d+\+\d+\||CLUSTER: )/.test(line)) continue;
      return undefined;
    }
    // sacct says who cancelled a job, unless Slurm did so itself over a dependency.
    const reason = source === "squeue" ? detail : state === "CANCELLED" && !by ? "DependencyNeverSatisfied" : "";
    const status = statusOf(state, reason, source === "sacct" ? detail : "");
    listed.push({ base, indices: indices === undefined ? undefined : expandIndices(indices), name, status });
  }
  return listed;
}

/** What a command says of its own failure, less the `harmless` lines and those on old settings that all of them print. */
export function complaintIn(message: string, harmless?: RegExp): string {
  const lines = message.split("\n");
  const own = lines.filter((line) => !/Ignoring|deprecated|obsolete|defunct|no longer|warning:/i.test(line));
  return (own.length > 0 ? own : lines).filter((line) => !harmless?.test(line)).join("\n");
}

/** Reads the KEY=VALUE or "KEY = VALUE" pairs that scontrol shows. */
export function fieldOf(text: string, key: string): string | undefined {
  return new RegExp(`(?:^|[\\s,])${key}(?:=| += )([^\\s,]*)`).exec(text)?.[1];
}
