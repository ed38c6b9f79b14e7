// A project for tests of unattended work in a world. Each start of its program is noted, with the code that it ran.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { test as inWorld } from "../world/project.js";

export const searchOf = (options = "") =>
  `search({ space: { x: { uniform: [0, 1] } }, minimize: "loss", sampler: "sobol", trials: 4, parallel: 1, ${options} })`;

class Lab {
  readonly starts = [];
  /** Programs wait while this is true of them. */
  isHeld = (_start) => true;
  /** How a program ends: an exit status, a signal, or text for a failure's log. */
  fateOf = (_start): number | string => 0;

  constructor(private readonly project) {
    project.world.programs.set("train", (process) => this.train(process));
    this.define().code("v1");
  }

  private async train(process) {
    const { argv, cwd, env, job } = process.options;
    const flags = Object.fromEntries(argv.slice(1).map((word) => word.slice(2).split("=")));
    const start = { ...flags, sig: env.DORA_SIG, code: fs.readFileSync(`${cwd}/code.txt`, "utf8"), env, job, process };
    this.starts.push(start);
    do await process.sleep(500);
    while (this.isHeld(start));
    const fate = this.fateOf(start);
    if (fate === "SIGKILL") return process.kill(fate);
    if (typeof fate === "string") process.options.write("stderr", `${fate}\n`);
    if (fate !== 0) return process.exit(1);
    fs.appendFileSync(env.DORA_HISTORY, `{"loss": ${flags.x}}\n`);
    fs.writeFileSync(`${env.DORA_XP_FOLDER}/model.pt`, "weights");
    process.exit(0);
  }

  /** `settings` and `config` are source text. */
  define(settings = "", config = "") {
    const defaults = `{ x: 0.5, seed: 0, size: 1, workers: 1, ${config} }`;
    const text = `export default { config: ${defaults}, exclude: ["workers"], command: ["train"], ${settings} };`;
    this.project.write("dora.config.ts", text);
    return this;
  }

  code(version: string) {
    this.project.write("code.txt", version);
    return this;
  }

  commit() {
    const script = "git init -q; git add -A; git -c user.name=t -c user.email=t@example.org commit -qm change";
    execFileSync("sh", ["-c", script], { cwd: this.project.folder });
    return this;
  }

  hasStarted(count: number) {
    return this.project.world.until(() => this.starts.length >= count);
  }

  /** Lets all programs end, and waits until nothing runs. Gives one field of each start. */
  async finish(field = "sig") {
    this.isHeld = () => false;
    await this.project.world.rest();
    return this.starts.map((start) => start[field]);
  }

  /** What `dora status` has on a grid's search. */
  async standing(grid = "g") {
    const { grids, attention } = await this.project.json("status");
    const { message } = attention.find((item) => item.kind === "search" && item.grid === grid) ?? {};
    return { ...grids.find(({ name }) => name === grid).searches[0], message };
  }

  /** The content of all the files that tell jobs and commands what to do. */
  state() {
    const folder = this.project.path("outputs");
    const names = fs
      .readdirSync(folder, { recursive: true })
      .filter((name) => /^(xps|.dora.(grids|sea|she))/.test(name));
    const files = names.filter((name) => fs.lstatSync(`${folder}/${name}`).isFile());
    return Object.fromEntries(files.map((name) => [name, this.project.read(`${folder}/${name}`)]));
  }
}

export const test = inWorld.extend({ lab: ({ project }, use) => use(new Lab(project)) });
