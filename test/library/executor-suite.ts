import fs from "node:fs";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { ROOT } from "../support/project.js";

const WORK = `
import fs from "node:fs";
import { getXp } from "dora-xp";
const pause = () => new Promise((resolve) => setTimeout(resolve, 50));
export const add = (a: number, b: number) => { console.log("adding"); return a + b; };
export const echo = (value: unknown) => value;
export const rank = () => Number(process.env.RANK);
export const pid = () => process.pid;
export const closure = () => ({ next: () => 1 });
export function fail() { throw new RangeError("too far"); }
export async function gate(name: string) {
  fs.writeFileSync(name + ".started", "");
  while (!fs.existsSync(name)) await pause();
  return name;
}
export async function alone(n: number) {
  fs.writeFileSync("busy", "", { flag: "wx" });
  await pause();
  fs.rmSync("busy");
  return n;
}
let progress = 0;
export async function count(from: number, declines = false) {
  progress = from + 10;
  return from > 0 ? progress : gate("never" + declines);
}
count.checkpoint = (_, declines) => (declines ? undefined : [progress]);
export const begin = () => gate("begun");
begin.checkpoint = () => ({ name: "carryOn", args: [1] });
export const carryOn = (n: number) => (n > 1 ? "carried on " + n : gate("carrying"));
carryOn.checkpoint = (n: number) => [n + 1];
export const leak = () => { setInterval(() => {}, 1000); return "done"; };
export function flaky() {
  if (fs.existsSync("failed once")) return "healed";
  fs.writeFileSync("failed once", "");
  throw new Error("CUDA error: unspecified launch failure");
}
export const stall = () => new Promise(() => {});
`;

/** Runs `body` as a script with no project, and gives what it returns. */
export async function script(project, body, options = "") {
  project.write("work.ts", WORK).write(
    "script.mjs",
    `
    import fs from "node:fs";
    import { asCompleted, createExecutor, JobError } from "${ROOT}/dist/index.js";
    const executor = await createExecutor({ folder: "logs", local: { jobs: 4, gpus: [0, 1, 2, 3] }, ${options} });
    const fn = (name) => executor.fn("./work.ts", name);
    const exists = async (path) => { while (!fs.existsSync(path)) await new Promise((resolve) => setTimeout(resolve, 50)); };
    const failure = (promise) => promise.then(() => "no error", (error) => ({ ...error, message: error.message, cause: error.cause && { name: error.cause.name, stack: error.cause.stack } }));
    fs.writeFileSync("answer.json", JSON.stringify(await (async () => { ${body} })()));`,
  );
  const [file, ...args] = [...project.through, process.execPath, "script.mjs"];
  await execa(file, args, { cwd: project.folder, env: project.env, extendEnv: false });
  return JSON.parse(fs.readFileSync(project.path("answer.json"), "utf8"));
}

/** What an executor must do on every scheduler. */
export function executorSuite(name, test) {
  describe.concurrent(`functions as jobs: ${name}`, () => {
    test("gives results, logs and remote errors, also to another process", async ({ project }) => {
      const [id, schedulerId, sum, log, error] = await script(
        project,
        `
        const [job, bad] = await executor.batch([fn("add").call(1, 2), fn("fail").call()]);
        return [job.id, job.schedulerId, await job.result(), job.log(), await failure(bad.result())];`,
      );
      expect([sum, log]).toEqual([3, "adding\n"]);
      expect(error).toMatchObject({ name: "JobError", state: "failed", message: expect.stringContaining("too far") });
      expect(error.cause).toEqual({ name: "RangeError", stack: expect.stringMatching(/too far\n.*work\.ts:10/) });
      const found = `return Promise.all(["${id}", "${schedulerId}"].map(async (id) => (await executor.findJob(id)).result()));`;
      expect(await script(project, found)).toEqual([3, 3]);
    }, 180_000);
  });
}
