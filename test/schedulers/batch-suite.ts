import fs from "node:fs";
import { expect } from "vitest";
import { until } from "../support/project.js";

/** Checkpoints at the first warning, and completes in its second run. Each rank notes what it saw. */
const RESUMING = `
import fs from "node:fs";
import inspector from "node:inspector";
export default async function main(xp) {
  const { RANK, WORLD_SIZE, MASTER_ADDR, DORA_RESTARTS, DORA_PROJECT_FOLDER, FROM_SHELL } = process.env;
  const note = (file, data) => fs.appendFileSync(DORA_PROJECT_FOLDER + file, JSON.stringify(data) + "\\n");
  xp.shouldStop;
  note("/starts.jsonl", { rank: RANK + "/" + WORLD_SIZE, master: MASTER_ADDR, restarts: DORA_RESTARTS, FROM_SHELL });
  if (DORA_RESTARTS !== "0") return;
  const jobGroup = () => fs.readFileSync("/proc/" + process.ppid + "/stat", "utf8").split(") ")[1].split(" ")[2];
  if (xp.cfg.signal) process.kill(-jobGroup(), xp.cfg.signal);
  while (!xp.shouldStop) await new Promise((resolve) => setTimeout(resolve, 100));
  note("/saves", { inspector: inspector.url() });
}`;

export const resuming = (project, slurm) =>
  project.write("train.ts", RESUMING).define(`config: { signal: "" }, slurm: ${JSON.stringify(slurm)}`);

export const LONG = { timeout: 170_000, every: 1000 };

/** The ranks of a job on two nodes are all warned, save, and run again. */
export async function resumesOnTwoNodes(project, slurm) {
  const FROM_SHELL = "a,b 'c'\n#$ d";
  const { sig, jobId } = await resuming(project, slurm).json("launch", { env: { FROM_SHELL } });
  await project.hasStarted(4, LONG);
  await project.ok(`info -f ${sig} --interrupt timeout`);
  const starts = await project.hasStarted(8, LONG);
  const xp = await project.reaches(sig, "completed");
  expect(starts.map(({ restarts, rank }) => `${restarts} ${rank}`).sort()).toEqual(
    ["0", "1"].flatMap((run) => [0, 1, 2, 3].map((rank) => `${run} ${rank}/4`)),
  );
  expect(new Set(starts.map((start) => start.FROM_SHELL))).toEqual(new Set([FROM_SHELL]));
  expect(project.read("saves")).toBe("{}\n".repeat(4));
  return { before: jobId, after: xp.jobId };
}

/** A warned pack goes back to the queue. Its finished XP does not run again, and the one that waited gets its turn. */
export async function resumesAsPack(project) {
  const script = `echo "$1 $DORA_RESTARTS" >> starts; [ "$1 $DORA_RESTARTS" != "--n=2 0" ] || exec sleep 300`;
  project
    .write("job.sh", script)
    .write("starts", "")
    .define('config: { n: 0 }, main: undefined, command: ["sh", "job.sh"], slurm: { pack: { size: 3, parallel: 1 } }')
    .grid("g", "for (const n of [1, 2, 3]) launcher({ n });");
  fs.chmodSync(project.path("starts"), 0o666);
  const { xps } = await project.json("grid g");
  expect(new Set(xps.map(({ jobId }) => jobId)).size).toBe(1);
  await until(() => project.read("starts").includes("--n=2 0"), LONG);
  await project.ok(`info -f ${xps[1].sig} --interrupt timeout`);
  await until(() => project.read("starts").includes("--n=3"), LONG);
  await project.reaches(xps[2].sig, "completed");
  expect(await project.states("g")).toEqual(["completed", "completed", "completed"]);
  expect(project.read("starts")).toBe("--n=1 0\n--n=2 0\n--n=2 1\n--n=3 0\n");
}

/** Removes the id from the record, as a crash between submitting and recording would. */
export function forgetId({ folder }) {
  const path = `${folder}/.dora/attempts/1.json`;
  const attempt = JSON.parse(fs.readFileSync(path, "utf8"));
  expect(attempt.job.id).toBeDefined();
  fs.writeFileSync(path, JSON.stringify({ ...attempt, job: { ...attempt.job, id: undefined } }));
}

/** What must hold on each scheduler that goes through a dialect, beyond the common suite. */
export function batchTests(test) {
  test("finds an array by name when no id was recorded, and cancels it", async ({ project }) => {
    // The set-up keeps the jobs from reporting their own ids.
    project.define('slurm: { setup: ["sleep 300"] }').grid("g", "for (const seed of [1, 2]) launcher({ seed });");
    const { xps } = await project.json("grid g");
    xps.forEach(forgetId);
    const again = await project.json("grid g");
    expect(again.submitted).toEqual([]);
    expect(again.xps.map((xp) => xp.jobId)).toEqual(xps.map((xp) => xp.jobId));
    await project.ok("grid g -C");
    const hasStopped = ({ state, reason }) => state === "cancelled" && reason !== "stopping";
    await until(async () => (await project.json("grid g --dry_run")).xps.every(hasStopped), LONG);
  });

  test("runs in a folder with an odd name, and takes no exit status for a request", async ({ project }) => {
    project.folder += "/a 'b' \"c\" $d %j é,\n#$ -q x";
    project.define().grid("g", "launcher({ fail: 99 }); launcher({ fail: 100 });");
    fs.chmodSync(project.folder, 0o777);
    const { stdout } = await project.dora("grid g");
    expect(stdout).toMatch(/failed \(exit 99\)[\s\S]*failed \(exit 100\)/);
    expect((await project.json("grid g")).xps.map((xp) => xp.restarts)).toEqual([0, 0]);
  });

  test("warns a job before its time limit, and runs it again", async ({ project }) => {
    const { sig } = await resuming(project, { time: 10, warnSeconds: 588 }).json("launch");
    await until(() => project.starts().some(({ restarts }) => restarts !== "0"), { timeout: LONG.timeout });
    await project.reaches(sig, "completed");
  });

  test("passes on the scheduler's refusal", async ({ project }) => {
    const { exitCode, stderr } = await project.define().dora("launch -p nowhere");
    expect(exitCode).toBe(1);
    expect(stderr).toMatch(/could not be submitted:[\s\S]*queue/);
    expect((await project.json("info")).state).toBe("new");
  });
}
