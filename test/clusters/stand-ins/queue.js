// The queue behind the stand-ins for TORQUE, PBS, Moab and LSF. It is a folder, and one process for each job.
// Files in the folder steer it: "down", "forgets" (ended jobs), "limit" (on live jobs), "no-arrays" and "old" (PBS 19).
import { spawn } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";

const [folder] = process.argv.slice(2);
const pathOf = (name) => join(folder, name);
const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const read = (name) => JSON.parse(fs.readFileSync(pathOf(name), "utf8"));

export const isSet = (name) => fs.existsSync(pathOf(name));

function write(name, data) {
  fs.writeFileSync(pathOf(`${name}.new`), JSON.stringify(data));
  fs.renameSync(pathOf(`${name}.new`), pathOf(name));
}

export function fail(message, status = 1) {
  console.error(message);
  process.exit(status);
}

/** Options as lists by flag, and the other words. An option that the real command lacks is refused. */
export function parse(args, valued, bare = []) {
  const options = {};
  const words = [];
  for (let at = 0; at < args.length; at++) {
    const arg = args[at];
    if (!arg.startsWith("-")) words.push(arg);
    else if (bare.includes(arg)) options[arg] = [true];
    else if (valued.includes(arg)) options[arg] = [...(options[arg] ?? []), args[++at]];
    else fail(`invalid option -- '${arg}'`, 2);
  }
  return { options, words };
}

/** Each job, or member of an array. `state` is held, queued, running or ended. `task` is 0 outside arrays. */
export function tasks() {
  const numbers = fs.readdirSync(folder).flatMap((name) => /^(\d+)\.job$/.exec(name)?.[1] ?? []);
  return numbers
    .flatMap((number) => {
      const job = read(`${number}.job`);
      return job.tasks.map((task) => {
        const file = `${number}.${task}.state`;
        return { ...job, task, ...(isSet(file) ? read(file) : { state: job.after.length > 0 ? "held" : "queued" }) };
      });
    })
    .filter(({ state }) => state !== "ended" || !isSet("forgets"))
    .sort((a, b) => a.number - b.number || a.task - b.task);
}

/** The tasks that an id names: 4, 4[], 4[2], with or without a server's name. */
export function named(id, all = tasks()) {
  const [, number, task] = /(\d+)(?:\[(\d*)\])?/.exec(id) ?? [];
  return all.filter((it) => it.number === Number(number) && (!task || it.task === Number(task)));
}

/** The tasks for "1-9%2", or the one task of a plain job. */
export function rangeOf(text) {
  if (text === undefined) return [0];
  if (isSet("no-arrays")) fail("ERROR:  job arrays are not enabled");
  const [, from, to] = /^(\d+)-(\d+)(%\d+)?$/.exec(text) ?? fail("illegal array value");
  return Array.from({ length: to - from + 1 }, (_, at) => Number(from) + at);
}

export const hasRoomFor = (count) =>
  !isSet("limit") || tasks().filter(({ state }) => state !== "ended").length + count <= read("limit");

/** `job.env` may hold {number} and {task}. Returns the job's number. */
export function enqueue(job) {
  let number = 1;
  for (; ; number++) {
    try {
      fs.writeFileSync(pathOf(`${number}.sh`), "", { flag: "wx" });
      break;
    } catch (error) {
      if (error.code !== "EEXIST") throw error;
    }
  }
  fs.writeFileSync(pathOf(`${number}.sh`), fs.readFileSync(0));
  fs.writeFileSync(pathOf(`${number}.nodes`), job.nodes.map((node) => `${node}\n`).join(""));
  write(`${number}.job`, { ...job, number, submitted: Date.now() });
  spawn(process.execPath, [fileURLToPath(import.meta.url), folder, number], {
    detached: true,
    stdio: "ignore",
  }).unref();
  return number;
}

export const cancel = ({ number, task }) => write(`${number}.${task}.cancel`, true);

async function runOnce(job, task, isCancelled) {
  const fill = (text) =>
    text
      .replace("{number}", job.number)
      .replace("{task}", task)
      .replace("{nodes}", pathOf(`${job.number}.nodes`));
  const env = Object.fromEntries(Object.entries(job.env).map(([name, value]) => [name, fill(value)]));
  const child = spawn("/bin/bash", [pathOf(`${job.number}.sh`)], {
    cwd: job.cwd,
    env,
    detached: true,
    stdio: "ignore",
  });
  const deadline = Date.now() + 1000 * (job.seconds ?? Number.POSITIVE_INFINITY);
  const signal = (name) => {
    try {
      process.kill(-child.pid, name);
    } catch {}
  };
  let cause;
  while (child.exitCode === null && child.signalCode === null) {
    await sleep(100);
    if (cause) continue;
    cause = isCancelled() ? "cancelled" : Date.now() > deadline ? "limit" : undefined;
    if (!cause) continue;
    signal("SIGTERM");
    await sleep(2000);
    signal("SIGKILL");
  }
  return { status: child.exitCode ?? 137, cause };
}

async function serve(job, task) {
  const set = (state) => write(`${job.number}.${task}.state`, state);
  const isCancelled = () => isSet(`${job.number}.${task}.cancel`);
  const isWaiting = () => job.after.some((id) => named(id).some(({ state }) => state !== "ended"));
  while (isWaiting() && !isCancelled()) await sleep(200);
  for (;;) {
    if (isCancelled()) return set({ state: "ended", cause: "cancelled" });
    set({ state: "running" });
    const end = await runOnce(job, task, isCancelled);
    if (end.cause || end.status !== job.requeueOn) return set({ state: "ended", ...end });
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  const job = read(`${process.argv[3]}.job`);
  for (const task of job.tasks) void serve(job, task);
}
