// From the options of a script's directives to resources.
import { constants } from "node:os";
import { DoraError } from "../../base/errors.js";
import { shellWord } from "../../base/text.js";
import type { Dialect } from "../batch/dialect.js";
import { flagOf } from "../batch/request.js";
import { type ResourceChanges, type Resources, withResources } from "../resources.js";
import type { Setting } from "./directives.js";
import { ScriptError } from "./shell.js";

const SLURM_LONG: Record<string, string> = {
  A: "account",
  a: "array",
  b: "begin",
  C: "constraint",
  c: "cpus-per-task",
  D: "chdir",
  d: "dependency",
  e: "error",
  G: "gpus",
  H: "hold",
  i: "input",
  J: "job-name",
  L: "licenses",
  M: "clusters",
  m: "distribution",
  N: "nodes",
  n: "ntasks",
  O: "overcommit",
  o: "output",
  p: "partition",
  Q: "quiet",
  q: "qos",
  s: "oversubscribe",
  t: "time",
  W: "wait",
  w: "nodelist",
  x: "exclude",
};
const SLURM_OWN = ["job-name", "output", "error", "open-mode", "wait", "quiet", "parsable"];
const ARRAY_FLAGS = ["-t", "-J", "--array", "--array-param-file"];
/** The script says how large a job is. The project's defaults for that could only contradict it. */
const NO_SHAPE: ResourceChanges = {
  gpus: null,
  nodes: null,
  oneTaskPerNode: null,
  tasksPerNode: null,
  cpusPerGpu: null,
  cpusPerTask: null,
  memPerGpu: null,
  mem: null,
};

/** Changes to the resources, or nothing for an option that is left out. */
type Translator = (setting: Setting) => ResourceChanges | undefined;

function refuseArray({ line }: Setting): never {
  throw new ScriptError(line, "Arrays are made from the sweeps. Remove this, and write one such as seed=range(10).");
}

function signalName(text: string): string {
  return Object.entries(constants.signals).find(([, number]) => String(number) === text)?.[0] ?? text;
}

const forSlurm: Translator = (setting) => {
  const { value } = setting;
  const name = (Object.hasOwn(SLURM_LONG, setting.name) && SLURM_LONG[setting.name]) || setting.name;
  if (name === "array") refuseArray(setting);
  if (SLURM_OWN.includes(name)) return undefined;
  if (name === "time") return { time: String(value) };
  if (name === "clusters") return { cluster: String(value) };
  if (name !== "signal") return { sbatch: { [name]: value } };
  const [signal = "", seconds = 60] = String(value)
    .replace(/^[BR]+:/, "")
    .split("@");
  // Slurm and the runner end a job on these two, so the usual warning stands in for them.
  const warnSignal = /^(SIG)?(TERM|INT)$/.test(signalName(signal)) ? undefined : signalName(signal);
  return { warnSignal, warnSeconds: Number(seconds) };
};

function forDialect(dialect: Dialect): Translator {
  const values = new Map<string, string[]>();
  let isSoft = false;
  return (setting) => {
    const flag = flagOf(dialect, setting.name);
    const isReserved = dialect.reserved.includes(flag);
    let { name, value } = setting;
    // On LSF, -J is the name, and an array only with a range.
    if (isReserved && ARRAY_FLAGS.includes(flag) && (dialect.name !== "lsf" || String(value).includes("[")))
      refuseArray(setting);
    if (flag === "--checkpoint") return { warnSeconds: Number(value) };
    if (flag === "--signal") return { warnSignal: signalName(String(value)) };
    if (isReserved) return undefined;
    if (flag === "-soft" || flag === "-hard") {
      isSoft = flag === "-soft";
      return {};
    }
    if (value === true) return { [dialect.name]: { [name]: true } };
    if (isSoft && (flag === "-l" || flag === "-q")) [name, value] = ["soft", `${flag} ${value}`];
    values.set(name, [...(values.get(name) ?? []), value]);
    return { [dialect.name]: { [name]: values.get(name) } };
  };
}

/** The project's resources with a script's options on top. Without a dialect, they are Slurm's. */
export function resourcesOf(
  defaults: Resources,
  settings: readonly Setting[],
  dialect: Dialect | undefined,
): { resources: Resources; leftOut: Setting[] } {
  const translate = dialect ? forDialect(dialect) : forSlurm;
  const leftOut: Setting[] = [];
  let resources = withResources(defaults, NO_SHAPE);
  for (const setting of settings) {
    const changes = translate(setting);
    if (!changes) leftOut.push(setting);
    try {
      resources = withResources(resources, changes ?? {});
    } catch (error) {
      throw error instanceof DoraError ? new ScriptError(setting.line, error.message) : error;
    }
  }
  return { resources, leftOut };
}

/** The GPUs on one node, in the spellings that schedulers commonly have. */
export function gpusIn(settings: readonly Setting[]): number | undefined {
  const text = settings.map(({ name, value }) => `${name}=${value}`).join(" ");
  const count = /\b(?:n?gpus?(?:-per-node)?|G|num)[=:](?:[a-z][\w.-]*:)?(\d+)/.exec(text)?.[1];
  return Number(count) || undefined;
}

/** Runs several ranks on the first node, as `dora run --ddp` does, and asks the scheduler for nothing more. */
export function withRanks(resources: Resources, ranks: number, scheduler: string): Resources {
  if (scheduler === "local") return withResources(resources, { gpus: ranks });
  if (scheduler === "slurm")
    return withResources(resources, { srun: { nodes: 1, ntasks: ranks, "ntasks-per-node": ranks, overcommit: true } });
  return withResources(resources, { setup: [...(resources.setup ?? []), `export DORA_JOB_TASKS=${ranks}`] });
}

/** The script's own lines run in the folder that it was submitted from, as the user expects of their paths. */
export function withSetup(resources: Resources, lines: readonly string[], folder: string): Resources {
  if (lines.length === 0) return resources;
  return withResources(resources, { setup: [...(resources.setup ?? []), `cd ${shellWord(folder)} || exit`, ...lines] });
}
