import fs from "node:fs";
import { delimiter, join } from "node:path";
import { TREE_VARIABLE } from "../base/processes.js";
import type { Variables } from "../base/variables.js";

const OF_A_JOB =
  /^(DORA_(SIG|XP_FOLDER|CONFIG|HISTORY|PROJECT_FOLDER|STOP_FILE|NO_REQUEUE_FILE|RESTARTS|JOB_.*)|(LOCAL_)?(RANK|WORLD_SIZE)|(GROUP|NODE)_RANK|TORCHELASTIC_RUN_ID|PET_(NNODES|NODE_RANK|MASTER_(ADDR|PORT))|MASTER_(ADDR|PORT))$/;

/** A shell's variables, less those that describe the job it may be running in. */
export function submitterEnvironment(variables: Variables = process.env): Record<string, string> {
  const kept = Object.entries(variables).filter(([name]) => !OF_A_JOB.test(name) && name !== TREE_VARIABLE);
  return Object.fromEntries(kept.flatMap(([name, value]) => (value === undefined ? [] : [[name, value] as const])));
}

export function findOnPath(command: string): string | undefined {
  const folders = (process.env.PATH ?? "").split(delimiter).filter(Boolean);
  return folders.map((folder) => join(folder, command)).find((path) => fs.existsSync(path));
}
