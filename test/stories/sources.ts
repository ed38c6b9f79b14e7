// The files of a story's project, and its program. Each start of the program tells what it was given.
import fs from "node:fs";
import type { Process } from "../world/process.js";
import type { Job } from "../world/scheduler.js";
import type { Draw, Grid } from "./draw.js";

/** The parts of a project that a story edits. Each is a version number. */
export interface Tree {
  code: number;
  size: number;
  workers: number;
  command: number;
}

/** Version 0 of the code fails at once. */
export const firstTree = ({ isBroken }: Draw): Tree => ({ code: isBroken ? 0 : 1, size: 1, workers: 1, command: 1 });

export function projectFile({ gitSave, hasSetup }: Draw, { size, workers, command }: Tree): string {
  const program = { command: ["train", `--command=${command}`], exclude: ["workers"] };
  const settings = {
    ...program,
    config: { x: 0.5, k: 0, seed: 0, size, workers },
    outputs: ["model.pt"],
    tasks: { evaluate: { ...program, config: { model: "", workers } } },
    gitSave,
    slurm: { setup: hasSetup ? ["export DATA=$DATA/set"] : [] },
  };
  return `export default ${JSON.stringify(settings)};`;
}

const SPACES = {
  line: { uniform: [0, 1] },
  "wider line": { uniform: [0.2, 2] },
  few: { choice: [0.1, 0.2, 0.6, 0.9] },
};

/** A job's comment tells its grid, and why that asked for it. */
export function gridFile(name: string, { search, resources, winnerSeed, plain, hasSteps, throws }: Grid): string {
  const { space, stopsEarly, ...options } = search ?? {};
  const asked = JSON.stringify({ space: { x: SPACES[space] }, minimize: "loss", ...options });
  const lines = [
    `const as = (from, role) => from.slurm({ ...${JSON.stringify(resources)}, comment: "${name} " + role });`,
    `const then = (model, role) => ${hasSteps} && as(l.task("evaluate"), role)({ model });`,
    search && `const search = as(l, "trial")${stopsEarly ? '.stopEarly({ minimize: "loss" })' : ""}.search(${asked});`,
    search && winnerSeed && `for (const w of search.best(1)) then(as(w, "winner")({ seed: ${winnerSeed} }), "winner");`,
    `for (const k of [${plain}]) then(as(l, "plain")({ k }), "plain");`,
    throws && 'throw new Error("half written");',
  ];
  return `export function explorer(l) {\n${lines.filter(Boolean).join("\n")}\n}`;
}

export interface Start extends Partial<Tree> {
  sig: string;
  job: Job;
  process: Process;
  shell: string;
  data: string;
  x?: number;
  k?: number;
  seed?: number;
  isRetry: boolean;
  /** The lowest loss that it has logged. */
  loss?: number;
}

const EPOCHS = 3;

export const trainer = (onStart: (start: Start) => void) => async (process: Process) => {
  const { argv, cwd, env, job } = process.options;
  const flags = argv.slice(1).map((word) => word.slice(2).split("="));
  const attempt = JSON.parse(fs.readFileSync(env.DORA_CONFIG.replace(".config", ""), "utf8"));
  const start: Start = {
    ...Object.fromEntries(flags.map(([key, value]) => [key, Number(value)])),
    ...{ sig: env.DORA_SIG, shell: env.SHELL_NAME, data: env.DATA, job, process },
    code: Number(fs.readFileSync(`${cwd}/code.txt`, "utf8")),
    isRetry: attempt.healing?.tries > 0,
  };
  onStart(start);
  const { random } = process.world;
  await process.sleep(100 + random(500));
  if (start.code === 0) return process.exit(1);
  if (random(40) === 0) return process.kill("SIGKILL");
  if (random(job.submission.resources.autoRetry ? 4 : 20) === 0) {
    process.options.write("stderr", "CUDA error: unknown error\n");
    return process.exit(1);
  }
  const done = fs.readFileSync(env.DORA_HISTORY, "utf8").split("\n").length - 1;
  for (let epoch = done + 1; epoch <= EPOCHS; epoch++) {
    await process.sleep(300 + random(900));
    start.loss = ((start.x ?? 0) - 0.3) ** 2 + 1 / epoch;
    fs.appendFileSync(env.DORA_HISTORY, `${JSON.stringify({ epoch, loss: start.loss })}\n`);
  }
  fs.writeFileSync(`${env.DORA_XP_FOLDER}/model.pt`, "weights");
  process.exit(0);
};
