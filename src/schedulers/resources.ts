import { isRecord, isStringList, propertyOf } from "../base/collections.js";
import { UsageError } from "../base/errors.js";
import { signalNamed } from "../base/signal-names.js";
import { camelCase, suggestOrList } from "../base/text.js";
import { KnownSecrets } from "../config/secrets.js";
import { BATCH_NAMES, type BatchName } from "./batch/names.js";

import { isAutoRetry, isPack, type PackOptions, type RetryOptions } from "./unattended.js";

/** Native options by long name. `true` gives a bare flag. */
export type NativeOptions = Record<string, string | number | boolean>;

/** Options of the submit command, by name without dashes. `true` gives a bare flag, and a list repeats the option. */
export type BatchOptions = Record<string, string | number | boolean | readonly string[]>;

/** What a job asks of the scheduler. Nothing is requested unless it is set. Native options go under a scheduler's name. */
export interface Resources extends Partial<Record<BatchName, BatchOptions>> {
  /** GPUs over all nodes. There is one task for each, unless `tasksPerNode` or `oneTaskPerNode` is set. */
  gpus?: number;
  /** GPUs in one node of the cluster. The default is 8. */
  nodeGpus?: number;
  nodes?: number;
  oneTaskPerNode?: boolean;
  /** Ranks on each node, with or without GPUs. It wins over `oneTaskPerNode`. In a pack, each XP has this many. */
  tasksPerNode?: number;
  cpusPerGpu?: number;
  cpusPerTask?: number;
  /** Gigabytes for each GPU. */
  memPerGpu?: number;
  /** Memory for each node: gigabytes, or text such as "500M". It wins over `memPerGpu`. */
  mem?: number | string;
  /** Minutes, or Slurm's spellings such as "2:30:00" and "1-12". */
  time?: number | string;
  partition?: string;
  constraint?: string;
  /** Nodes to avoid. */
  exclude?: string;
  qos?: string;
  account?: string;
  cluster?: string;
  comment?: string;
  mailUser?: string;
  mailType?: string;
  /** Whether GPUs are requested with --gres (the default) or --gpus-per-node. */
  gpuSyntax?: "gres" | "gpus-per-node";
  /** Shell lines that run before the program. */
  setup?: readonly string[];
  /** Words put before the program's command, to run it in a container. */
  prefix?: readonly string[];
  sbatch?: NativeOptions;
  srun?: NativeOptions;
  /** What the site calls its GPUs, on a scheduler other than Slurm. */
  gpuResource?: string;
  /** Likewise its cores. On Grid Engine, the parallel environment. */
  cpuResource?: string;
  /** Likewise its memory. */
  memResource?: string;
  /** The command that reaches a job's other nodes, given a node's name and a command. Slurm needs none. */
  remoteShell?: readonly string[];
  /** How many times a job is requeued at its time limit. The default is 20. */
  maxNumTimeout?: number;
  /** How many members of an array run at once. The default is 256. */
  arrayParallelism?: number;
  /** Follow-up jobs, for sites that forbid requeueing. */
  dependents?: number;
  /** The signal that warns of a time limit or preemption. The default is "USR2". */
  warnSignal?: string;
  /** How long before the time limit the warning comes. The default is 90, or half of a shorter limit. */
  warnSeconds?: number;
  /** Several XPs share one job, which the other resources describe. A number is that many, side by side. */
  pack?: number | PackOptions;
  /** Try again after too little memory or a bad node. */
  autoRetry?: boolean | RetryOptions;
  /** Once this many XPs of a submission have failed and none has completed, the rest do not start. */
  maxFailures?: number;
  /** A job whose logs and history are silent for this long is ended. */
  stallMinutes?: number;
}

/** As Resources, where null takes back an earlier request. */
export type ResourceChanges = { [K in keyof Resources]?: Resources[K] | null | undefined };

type Rule = [expected: string, accepts: (value: unknown) => boolean];

const whole = (least: number): Rule => [
  `a whole number from ${least}`,
  (value) => Number.isSafeInteger(value) && Number(value) >= least,
];
const isAmount = (value: unknown): boolean => typeof value === "number" && Number.isFinite(value) && value >= 0;
const TEXT: Rule = ["text", (value) => typeof value === "string" && !value.includes("\0")];
const WORDS: Rule = ["a list of strings", isStringList];
const NATIVE: Rule = [
  'an object of long options, such as { "gres-flags": "enforce-binding", exclusive: true }',
  (value) =>
    isRecord(value) &&
    Object.entries(value).every(
      ([name, item]) => /^[a-z][\w-]*$/i.test(name) && ["string", "number", "boolean"].includes(typeof item),
    ),
];

const BATCH: Rule = [
  'an object of options without their dashes, such as { q: "long", l: ["a=1", "b=2"] }',
  (value) =>
    isRecord(value) &&
    Object.entries(value).every(
      ([name, item]) =>
        /^[a-z][\w-]*$/i.test(name) && (isStringList(item) || ["string", "number", "boolean"].includes(typeof item)),
    ),
];
const SITE_NAME: Rule = ['one name, such as "ngpus"', (value) => typeof value === "string" && /^[\w.*-]+$/.test(value)];

const OWN_RULES: Record<Exclude<keyof Resources, BatchName>, Rule> = {
  gpus: whole(0),
  nodeGpus: whole(1),
  nodes: whole(1),
  oneTaskPerNode: ["true or false", (value) => typeof value === "boolean"],
  tasksPerNode: whole(1),
  cpusPerGpu: whole(0),
  cpusPerTask: whole(1),
  memPerGpu: ["a number of gigabytes", isAmount],
  mem: [
    'a number of gigabytes, or text such as "500M"',
    (value) => isAmount(value) || /^\d+(\.\d+)?[KMGT]B?$/i.test(String(value)),
  ],
  time: ['minutes, or text such as "2:30:00" or "1-12"', (value) => minutesOf(value) !== undefined],
  partition: TEXT,
  constraint: TEXT,
  exclude: TEXT,
  qos: TEXT,
  account: TEXT,
  cluster: ["the name of one cluster", (value) => typeof value === "string" && /^[\w.-]+$/.test(value)],
  comment: TEXT,
  mailUser: TEXT,
  mailType: TEXT,
  gpuSyntax: ['"gres" or "gpus-per-node"', (value) => value === "gres" || value === "gpus-per-node"],
  setup: WORDS,
  prefix: WORDS,
  sbatch: NATIVE,
  srun: NATIVE,
  gpuResource: SITE_NAME,
  cpuResource: SITE_NAME,
  memResource: SITE_NAME,
  remoteShell: WORDS,
  maxNumTimeout: whole(0),
  arrayParallelism: whole(1),
  dependents: whole(0),
  warnSignal: ["USR2, USR1, HUP, URG or XCPU", (value) => /^(SIG)?(USR[12]|HUP|URG|XCPU)$/.test(String(value))],
  warnSeconds: whole(1),
  pack: ["a whole number from 1, or { size, parallel } of such numbers", isPack],
  autoRetry: [
    "true, or { times, memFactor, maxMem, on } with a factor above 1 and a list of regular expressions as text",
    isAutoRetry,
  ],
  maxFailures: whole(1),
  stallMinutes: ["a number of minutes above 0", (value) => isAmount(value) && value !== 0],
};

const RULES = new Map([...Object.entries(OWN_RULES), ...BATCH_NAMES.map((name) => [name, BATCH] as const)]);

/** Reads minutes, M:S, H:M:S, D-H, D-H:M or D-H:M:S. No limit is Infinity. */
export function minutesOf(time: unknown): number | undefined {
  if (typeof time === "number") return time > 0 ? time : time === 0 ? Number.POSITIVE_INFINITY : undefined;
  if (typeof time !== "string") return undefined;
  if (/^(unlimited|infinite)$/i.test(time)) return Number.POSITIVE_INFINITY;
  const match = /^(?:(\d+)-)?(\d+(?::\d+){0,2})$/.exec(time);
  if (!match) return undefined;
  const parts = (match[2] ?? "").split(":").map(Number);
  const [hours = 0, minutes = 0, seconds = 0] = match[1] !== undefined || parts.length === 3 ? parts : [0, ...parts];
  return minutesOf(Number(match[1] ?? 0) * 1440 + hours * 60 + minutes + seconds / 60);
}

/** Keys come out sorted, so that equal resources have equal JSON. */
function merged(base: Resources, changes: unknown): Resources {
  if (!isRecord(changes)) throw new UsageError("Resources must be an object, such as { gpus: 8 }.");
  const result: Record<string, unknown> = { ...base };
  for (const [name, given] of Object.entries(changes)) {
    const key = camelCase(name);
    const value = key === "autoRetry" && isRecord(given) ? withCamelCase(given) : given;
    const rule = RULES.get(key);
    if (!rule) throw new UsageError(`There is no resource "${name}".${suggestOrList(key, [...RULES.keys()])}`);
    const [expected, accepts] = rule;
    if (value === undefined) continue;
    const old = propertyOf(base, key);
    if (value === null || value === "") delete result[key];
    else if (!accepts(value)) throw new UsageError(`The resource "${name}" must be ${expected}, not ${show(value)}.`);
    else result[key] = isRecord(value) ? sorted({ ...(isRecord(old) && old), ...value }) : structuredClone(value);
  }
  return sorted(result);
}

/**
 * Checks `changes` and applies them. Resources are stored where others can read them, so a secret in `setup` or
 * `prefix` gives way to its variable's name until a job needs it.
 */
export function withResources(base: Resources, changes: unknown): Resources {
  const resources = merged(base, changes);
  for (const key of ["setup", "prefix"] as const) {
    const words = resources[key];
    if (words && words !== base[key]) resources[key] = [...new KnownSecrets().concealAll(words)];
  }
  return resources;
}

/** Resources that were read from a file, in which JSON has made an unlimited time null. */
export const storedResources = (stored: Record<string, unknown>): Resources =>
  merged({}, { ...stored, ...(stored.time === null && { time: 0 }) });

const withCamelCase = (object: object): object =>
  Object.fromEntries(Object.entries(object).map(([key, value]) => [camelCase(key), value]));
const show = (value: unknown): string =>
  typeof value === "object" || typeof value === "string" ? JSON.stringify(value) : String(value);
const sorted = (object: object): object =>
  Object.fromEntries(Object.entries(object).sort(([a], [b]) => (a < b ? -1 : 1)));

export function warningOf(resources: Resources): { signal: NodeJS.Signals; seconds: number } {
  const half = Math.ceil(((minutesOf(resources.time) ?? Number.POSITIVE_INFINITY) * 60) / 2);
  return {
    signal: signalNamed(`SIG${(resources.warnSignal ?? "USR2").replace(/^SIG/, "")}`),
    seconds: resources.warnSeconds ?? Math.min(90, half),
  };
}

export const DEFAULT_MAX_NUM_TIMEOUT = 20;
export const DEFAULT_ARRAY_PARALLELISM = 256;

/** The note for resources that are set, although the scheduler has no use for them. */
export function unusedNote(resources: Resources, keys: readonly (keyof Resources)[], title: string): string[] {
  const unused = keys.filter((key) => resources[key]).map((key) => `\`${key}\``);
  return unused.length > 0 ? [`Not passed to ${title}, which has no such request: ${unused.join(", ")}.`] : [];
}
