// `TestProject` in a world: the same calls, with no process of the system for a command, a runner or a main.
import fs from "node:fs";
import { test as base } from "vitest";
import { DORA, TestProject } from "../support/project.js";
import { loadTool } from "./node.js";
import { type Release, releaseOf } from "./release.js";
import { World } from "./world.js";

const withoutLastNewline = (text: string): string => text.replace(/\n$/, "");

export class WorldProject extends TestProject {
  seesProcesses = false;

  constructor(
    readonly release: Release,
    readonly world = new World(),
  ) {
    super(fs.existsSync("/dev/shm") ? "/dev/shm" : undefined);
    this.env.DORA_SCHEDULER = "memory";
  }

  private startCommand(words: string[], { env, cwd = this.folder, ...options }, program?) {
    fs.mkdirSync(this.folder, { recursive: true });
    const printed = { stdout: "", stderr: "", all: "" };
    const write = (stream, text) => {
      printed[stream] += text;
      printed.all += text;
    };
    const variables = Object.entries({ ...this.env, ...env }).filter(([, value]) => value !== undefined);
    const argv = [process.execPath, DORA, ...words];
    const settings = { argv, cwd, env: Object.fromEntries(variables), host: "login", release: this.release, write };
    return { printed, command: this.world.start({ ...settings, ...options }, program) };
  }

  /** The command starts now, and the world runs while its result is awaited. */
  override dora(args, options = {}) {
    const { printed, command } = this.startCommand(typeof args === "string" ? args.split(" ") : args, options);
    const result = async () => {
      const ending = await this.world.until(() => command.ending);
      const texts = Object.entries(printed).map(([stream, text]) => [stream, withoutLastNewline(text)]);
      return { ...ending, ...Object.fromEntries(texts) };
    };
    return {
      command,
      printed,
      kill: (signal?) => command.kill(signal),
      // biome-ignore lint/suspicious/noThenProperty: it stands in for a promise, and must know when it is awaited
      then: (resolve, reject) => result().then(resolve, reject),
    };
  }

  /** Calls `use` with the package's exports, as a program in the project's folder would. */
  async library(use, options = {}) {
    let outcome: Promise<unknown>;
    const { command } = this.startCommand([], options, (owner) => {
      outcome = Promise.resolve(loadTool(owner).index()).then(use);
      return outcome.finally(() => owner.exit());
    });
    await this.world.until(() => command.ending);
    return outcome;
  }

  override async until(probe, { timeout = 600_000, every = 100 } = {}) {
    const { clock } = this.world;
    for (let [end, pause] = [clock.now + timeout, every]; clock.now < end; pause = Math.min(1.2 * pause, 5000)) {
      const result = await probe();
      if (result) return result;
      await this.world.pass(pause);
    }
    throw new Error(`Timed out waiting for: ${probe}`);
  }

  override sleep(ms) {
    return this.world.pass(ms);
  }

  override async remove() {
    this.world.end();
    if (this.world.hasRealPrograms) return super.remove();
    fs.rmSync(this.root, { recursive: true, force: true });
  }
}

/** A test with a fresh, empty `project` in a `world` of its own. */
export const test = base.extend({
  // biome-ignore lint/correctness/noEmptyPattern: vitest reads this pattern to find what a fixture uses
  project: async ({}, use) => {
    const project = new WorldProject(await releaseOf());
    await use(project);
    await project.remove();
  },
  world: ({ project }, use) => use(project.world),
});
