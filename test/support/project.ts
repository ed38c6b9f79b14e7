import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";
import { execa } from "execa";
import { test as base } from "vitest";

export const ROOT = fileURLToPath(new URL("../..", import.meta.url));
export const DORA = join(ROOT, "bin/dora.js");

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Polls until `probe` gives something truthy, and returns that. */
export async function until(probe, { timeout = 90_000, every = 100 } = {}) {
  for (const end = Date.now() + timeout; Date.now() < end; ) {
    const began = Date.now();
    const result = await probe();
    if (result) return result;
    // Many probes run a command, and must leave the cores to what they wait for.
    await sleep(Math.max(every, Math.min(3000, 3 * (Date.now() - began))));
  }
  throw new Error(`Timed out waiting for: ${probe}`);
}

export function isAlive(pid) {
  try {
    return !/\) Z /.test(fs.readFileSync(`/proc/${pid}/stat`, "utf8"));
  } catch {
    return false;
  }
}

/**
 * A main that tests steer through its config. It appends a line to starts.jsonl in the project at each start,
 * and with `wait` it runs until the project has a file named "go".
 */
const MAIN = `
import fs from "node:fs";
export default async function main(xp) {
  const project = process.env.DORA_PROJECT_FOLDER ?? ".";
  const start = { sig: xp.sig, pid: process.pid, runner: process.ppid, rank: Number(process.env.RANK), gpus: process.env.CUDA_VISIBLE_DEVICES };
  fs.appendFileSync(project + "/starts.jsonl", JSON.stringify(start) + "\\n");
  console.log("training with lr " + xp.cfg.lr);
  for (let epoch = xp.link.history.length; epoch < xp.cfg.epochs; epoch++) xp.link.pushMetrics({ loss: xp.cfg.lr / (epoch + 1) });
  while (xp.cfg.wait && !fs.existsSync(project + "/go")) await new Promise((resolve) => setTimeout(resolve, 50));
  if (xp.cfg.fail && !fs.existsSync(project + "/mended")) {
    console.error("Error: diverged");
    process.exit(xp.cfg.fail);
  }
}`;

export const DEFAULTS = "{ lr: 0.1, epochs: 2, seed: 0, model: { depth: 2 }, workers: 4, wait: false, fail: 0 }";

/** The body of a grid whose XPs run until the project has a file named "go". */
export const waiting = (...seeds) => `for (const seed of [${seeds}]) launcher({ seed, wait: true });`;

/** A project in a temporary folder, driven through the built command. */
export class TestProject {
  root: string;
  folder: string;
  env: Record<string, string | undefined>;
  beforeRemoval = [];
  /** False where jobs run in another namespace of process ids. */
  seesProcesses = true;
  /** Words before the command, to run it elsewhere or as another user. */
  through = [];
  private started = [];

  constructor(scratch = tmpdir()) {
    this.root = fs.realpathSync(fs.mkdtempSync(join(scratch, "dora-test-")));
    this.folder = join(this.root, "project");
    this.env = {
      PATH: process.env.PATH,
      HOME: process.env.HOME,
      DORA_SCHEDULER: "local",
      CUDA_VISIBLE_DEVICES: "",
      // Each project has its own record of GPUs, so that tests with pretend ones do not wait for each other.
      XDG_STATE_HOME: join(this.root, "state"),
    };
  }

  /** `until` and `sleep` go by the clock that the project's jobs have, which in a world is not the system's. */
  until(probe, options = {}) {
    return until(probe, options);
  }

  sleep(ms) {
    return sleep(ms);
  }

  path(name) {
    return join(this.folder, name);
  }

  write(name, text = "", options = {}) {
    fs.mkdirSync(dirname(this.path(name)), { recursive: true });
    fs.writeFileSync(this.path(name), text, options);
    return this;
  }

  read(name) {
    return fs.readFileSync(name.startsWith("/") ? name : this.path(name), "utf8");
  }

  /** Writes the project file and the steerable main. `settings` is source text, and wins over the usual ones. */
  define(settings = "") {
    const usual = `{ config: ${DEFAULTS}, main: "train.ts", exclude: ["workers"], local: { jobs: 4 } }`;
    this.write(
      "dora.config.ts",
      `import { defineProject, float } from "dora-xp";\nexport default defineProject({ ...${usual}, ${settings} });\n`,
    );
    return fs.existsSync(this.path("train.ts")) ? this : this.write("train.ts", MAIN);
  }

  /** `body` starts on line 2 of the file. */
  grid(name, body, rest = "") {
    return this.write(`grids/${name}.ts`, `export async function explorer(launcher) {\n${body}\n}\n${rest}`);
  }

  /** Arguments are a list, or text split at spaces. It never rejects: look at `exitCode`. */
  dora(args, options = {}) {
    fs.mkdirSync(this.folder, { recursive: true });
    const words = typeof args === "string" ? args.split(" ") : args;
    const stdin = "input" in options ? {} : { stdin: "ignore" };
    const env = { ...this.env, ...options.env };
    const [file, ...rest] = [...this.through, process.execPath, DORA, ...words];
    const child = execa(file, rest, {
      cwd: this.folder,
      reject: false,
      extendEnv: false,
      ...stdin,
      ...options,
      env,
    });
    this.started.push(child);
    return child;
  }

  /** As `dora`, but a failure throws. */
  async ok(args, options = {}) {
    const result = await this.dora(args, options);
    if (result.exitCode !== 0)
      throw new Error(`dora ${args} exited with ${result.exitCode}:\n${result.stderr}\n${result.stdout}`);
    return result;
  }

  async json(args, options = {}) {
    const [command, ...rest] = typeof args === "string" ? args.split(" ") : args;
    return JSON.parse((await this.ok([command, "--json", ...rest], options)).stdout);
  }

  async states(grid) {
    return (await this.json(`grid ${grid} --dry_run`)).xps.map((xp) => xp.state);
  }

  /** Waits for an XP to reach a state, and returns it. */
  reaches(sig, state, options = {}) {
    return this.until(
      async () => {
        if (state === "completed" || state === "failed") await this.whileRunning(sig);
        const xp = await this.json(`info -f ${sig}`);
        return xp.state === state && xp;
      },
      { every: 250, ...options },
    );
  }

  /** Spares the commands that could only say "running". It gives up soon, since a killed job's report says so for ever. */
  private async whileRunning(sig) {
    const folder = this.path(`outputs/xps/${sig}/.dora/attempts`);
    const isRunning = () => {
      try {
        const last = Math.max(...fs.readdirSync(folder).map((name) => Number.parseInt(name, 10)));
        const report = `${folder}/${last}.report.json`;
        return !fs.existsSync(report) || /"state": ?"(running|requeued)"/.test(this.read(report));
      } catch {
        return false;
      }
    };
    for (let looks = 0; looks < 50 && isRunning(); looks++) await this.sleep(100);
  }

  starts() {
    if (!fs.existsSync(this.path("starts.jsonl"))) return [];
    return this.read("starts.jsonl")
      .split("\n")
      .filter(Boolean)
      .map((line) => JSON.parse(line));
  }

  /** Waits until programs have started `count` times in all. */
  hasStarted(count, options = {}) {
    return this.until(() => this.starts().length >= count && this.starts(), options);
  }

  /** The processes that work for this project: its queue, runners and programs. */
  processes() {
    const mentions = (pid, file) => {
      try {
        return fs.readFileSync(`/proc/${pid}/${file}`, "utf8").includes(this.root);
      } catch {
        return false;
      }
    };
    const pids = fs.existsSync("/proc") ? fs.readdirSync("/proc").filter((name) => /^\d+$/.test(name)) : [];
    return pids
      .map(Number)
      .filter((pid) => pid !== process.pid && (mentions(pid, "cmdline") || mentions(pid, "environ")));
  }

  async remove() {
    for (const child of this.started) child.kill("SIGKILL");
    for (const step of this.beforeRemoval) await step();
    await until(() => {
      const pids = this.processes();
      for (const pid of pids) {
        try {
          process.kill(pid, "SIGKILL");
        } catch {}
      }
      return pids.length === 0;
    });
    fs.rmSync(this.root, { recursive: true, force: true, maxRetries: 5 });
  }
}

/** A test with a fresh, empty `project`. */
export const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads this pattern to find what a fixture uses
  project: async ({}, use) => {
    const project = new TestProject();
    await use(project);
    await project.remove();
  },
});
