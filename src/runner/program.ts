// The command and the variables that the user's program is started with.
import { readText } from "../base/files.js";
import { packageFile } from "../base/package-files.js";
import { parseValue } from "../config/json.js";
import { filledWords } from "../config/late-words.js";
import { isDict } from "../config/value.js";
import { pythonEnvironment } from "../project/python/environment.js";
import type { Rank } from "../schedulers/host.js";
import type { AttemptFiles } from "../store/attempt-files.js";
import type { Spec } from "../store/attempts.js";
import type { XpFolder } from "../store/xp-folder.js";

export const SINGLE_RANK: Rank = {
  rank: 0,
  localRank: 0,
  worldSize: 1,
  localWorldSize: 1,
  nodeRank: 0,
  masterAddr: "127.0.0.1",
  masterPort: 29500,
};

export function programCommand(program: Spec["program"]): readonly string[] {
  if ("command" in program) return program.command;
  return [
    process.execPath,
    packageFile("dist/main-host.js"),
    program.main,
    program.exported ?? "default",
    ...(program.seeding ? [program.seeding] : []),
  ];
}

/** The command of a job, with the values that its runner has put in the config file. */
export function jobCommand({ program, late, config: submitted }: Spec, files: AttemptFiles): readonly string[] {
  const command = programCommand(program);
  if (!late?.args) return command;
  const config = parseValue(readText(files.configPath) ?? submitted);
  if (!isDict(config)) return command;
  return [...command.slice(0, late.args.from), ...filledWords(late.args.words, late.paths, config)];
}

/** What a program needs to start from the right code. */
export function codeEnvironment({
  program,
  projectFolder,
  clone,
}: Pick<Spec, "program" | "projectFolder" | "clone">): Record<string, string> {
  const own = "command" in program ? program.env : undefined;
  return { DORA_PROJECT_FOLDER: projectFolder, ...own, ...pythonEnvironment(own?.PYTHONPATH, clone) };
}

/** The variables of the contract with a program. */
export function programEnvironment(
  xp: XpFolder,
  configPath: string,
  rank: Rank,
  program: Spec["program"],
): Record<string, string> {
  return {
    DORA_SIG: xp.sig,
    DORA_XP_FOLDER: xp.path,
    DORA_CONFIG: configPath,
    DORA_HISTORY: rank.rank === 0 ? xp.historyPath : "/dev/null",
    ...(!isOnItsOwn(program, rank) && rankVariables(rank)),
  };
}

const isOnItsOwn = (program: Spec["program"], { worldSize }: Rank): boolean =>
  worldSize === 1 && "command" in program && program.isPlainScript === true;

function rankVariables(rank: Rank): Record<string, string> {
  return {
    RANK: String(rank.rank),
    LOCAL_RANK: String(rank.localRank),
    WORLD_SIZE: String(rank.worldSize),
    LOCAL_WORLD_SIZE: String(rank.localWorldSize),
    GROUP_RANK: String(rank.nodeRank),
    NODE_RANK: String(rank.nodeRank),
    MASTER_ADDR: rank.masterAddr,
    MASTER_PORT: String(rank.masterPort),
  };
}

/** What lets a program start its own workers on each node, where it is the only task. */
function ownWorkersEnvironment({ worldSize, nodeRank, masterAddr, masterPort }: Rank): NodeJS.ProcessEnv {
  return {
    DORA_JOB_NODES: String(worldSize),
    // Lightning takes this variable to mean that its workers were started for it.
    LOCAL_RANK: undefined,
    // So it does with SLURM_NTASKS, unless the job has the name of an interactive one.
    ...(process.env.SLURM_NTASKS && { SLURM_JOB_NAME: "bash" }),
    // The defaults of torchrun's flags.
    ...(worldSize > 1 && {
      PET_NNODES: String(worldSize),
      PET_NODE_RANK: String(nodeRank),
      PET_MASTER_ADDR: masterAddr,
      PET_MASTER_PORT: String(masterPort),
    }),
  };
}

interface RankSetting {
  xp: XpFolder;
  files: AttemptFiles;
  spec: Spec;
  /** A copy of `process.env`, which is slow to read. */
  inherited?: NodeJS.ProcessEnv | undefined;
  env?: Record<string, string> | undefined;
}

/** All the variables of one rank's program. */
export function rankEnvironment(
  { xp, files, spec, inherited = process.env, env }: RankSetting,
  rank: Rank,
  restarts: number,
): NodeJS.ProcessEnv {
  return {
    PYTHONUNBUFFERED: "1",
    ...inherited,
    // wandb writes where the program stands, and only the XP's folder is searched for metrics.
    WANDB_DIR:
      process.env.WANDB_DIR && process.env.WANDB_DIR !== process.env.DORA_XP_FOLDER ? process.env.WANDB_DIR : xp.path,
    // These would come from a job that this one was started in.
    DORA_JOB_NODES: undefined,
    DORA_JOB_MODULE: undefined,
    ...env,
    ...(isOnItsOwn(spec.program, rank) && {
      ...Object.fromEntries(Object.keys(rankVariables(rank)).map((name) => [name, undefined])),
      ...ownWorkersEnvironment(rank),
    }),
    ...programEnvironment(xp, files.configPath, rank, spec.program),
    ...(spec.oneTaskPerNode && rank.localWorldSize === 1 && ownWorkersEnvironment(rank)),
    PWD: spec.cwd,
    ...codeEnvironment(spec),
    DORA_STOP_FILE: files.stopPath,
    DORA_NO_REQUEUE_FILE: files.declinePath,
    DORA_SEEN_FILE: spec.late && !spec.late.recipe && rank.rank === 0 ? files.seen.path : undefined,
    DORA_RESTARTS: String(restarts),
    DORA_JOB_WARNING: spec.warning.signal,
  };
}
