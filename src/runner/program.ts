import { packageFile } from "../base/package-files.js";
import { pythonEnvironment } from "../project/python/environment.js";
import type { Rank } from "../schedulers/host.js";
import type { AttemptFiles, Spec } from "../store/attempts.js";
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
export function programEnvironment(xp: XpFolder, configPath: string, rank: Rank): Record<string, string> {
  return {
    DORA_SIG: xp.sig,
    DORA_XP_FOLDER: xp.path,
    DORA_CONFIG: configPath,
    DORA_HISTORY: rank.rank === 0 ? xp.historyPath : "/dev/null",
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

/** All the variables of one rank's program. */
export function rankEnvironment(
  { xp, files, spec, env }: { xp: XpFolder; files: AttemptFiles; spec: Spec; env?: Record<string, string> | undefined },
  rank: Rank,
  restarts: number,
): NodeJS.ProcessEnv {
  return {
    PYTHONUNBUFFERED: "1",
    ...process.env,
    // These would come from a job that this one was started in.
    DORA_JOB_NODES: undefined,
    DORA_JOB_MODULE: undefined,
    ...env,
    ...programEnvironment(xp, files.configPath, rank),
    ...(spec.oneTaskPerNode && rank.localWorldSize === 1 && ownWorkersEnvironment(rank)),
    PWD: spec.cwd,
    ...codeEnvironment(spec),
    DORA_STOP_FILE: files.stopPath,
    DORA_NO_REQUEUE_FILE: files.declinePath,
    DORA_RESTARTS: String(restarts),
    DORA_JOB_WARNING: spec.warning.signal,
  };
}
