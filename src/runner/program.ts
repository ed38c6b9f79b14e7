import { packageFile } from "../base/package-files.js";
import { pythonEnvironment } from "../project/python/environment.js";
import type { Rank } from "../schedulers/host.js";
import type { Spec } from "../store/attempts.js";
import type { XpFolder } from "../store/xp-folder.js";

export const SINGLE_RANK: Rank = {
  rank: 0,
  localRank: 0,
  worldSize: 1,
  localWorldSize: 1,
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
    MASTER_ADDR: rank.masterAddr,
    MASTER_PORT: String(rank.masterPort),
  };
}
