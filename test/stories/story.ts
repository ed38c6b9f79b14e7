// Acts a drawn story out in a world, and then checks how it has ended.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { WorldProject } from "../world/project.js";
import type { Release } from "../world/release.js";
import { World } from "../world/world.js";
import type { Draw, Event, Grid } from "./draw.js";
import { checkAtRest, checkMended, SECRET } from "./endings.js";
import { type Answer, Judge } from "./judge.js";
import { MISHAPS } from "./mishaps.js";
import { firstTree, gridFile, projectFile, type Tree, trainer } from "./sources.js";

const REFUSAL = /Nothing was submitted or cancelled|are not committed|half written|No XP of grid|Pass -U/;

export class Story {
  readonly world: World;
  readonly project: WorldProject;
  readonly judge: Judge;
  readonly log: string[] = [];
  /** Why a search may have stopped short. With none, each must reach its end with nobody watching. */
  readonly excuses = new Set<string>();
  readonly commands = [];
  name = "a";
  grid: Grid;
  private tree: Tree;
  private readonly began: number;

  constructor(
    readonly drawn: Draw,
    release: Release,
    /** For the first command, and so for the jobs that it leaves. */
    private readonly firstRelease = release,
  ) {
    this.world = new World(drawn.seed);
    this.project = new WorldProject(release, this.world);
    this.judge = new Judge(drawn);
    [this.grid, this.tree, this.began] = [drawn.grid, firstTree(drawn), this.world.clock.now];
    Object.assign(this.project.env, { DATA: "/data", HF_TOKEN: SECRET });
    this.world.cluster.nodes = drawn.nodes;
    this.world.cluster.onSubmit = (job) => {
      this.note(`job ${job.id} (${job.submission.resources.comment}) from ${job.submitter.options.host}`);
      this.judge.onSubmit(job);
    };
    const program = trainer((start) => {
      this.note(`${start.sig} starts in job ${start.job.id}: ${start.process.options.argv.slice(1).join(" ")}`);
      start.process.onEnd(() => this.note(`${start.sig} ends: ${JSON.stringify(start.process.ending)}`));
      this.judge.onStart(start);
    });
    this.world.programs.set("train", program);
  }

  note(text: string): void {
    this.log.push(`${((this.world.clock.now - this.began) / 1000).toFixed(2).padStart(8)}  ${text}`);
  }

  private saveProject({ commits }: { commits: boolean }): void {
    const { project, drawn, tree } = this;
    project.write("dora.config.js", projectFile(drawn, tree)).write("code.txt", String(tree.code));
    // A snapshot needs a repository and no commit, and each call of git costs as much as a command.
    if (drawn.gitSave === "snapshot" && !fs.existsSync(project.path(".git")))
      execFileSync("git", ["init", "-q", "--template="], { cwd: project.folder });
    if (drawn.gitSave !== true || !commits) return;
    const script = "[ -d .git ] || git init -q --template=; git add dora.config.js code.txt; git commit -qm x || true";
    const names = ["AUTHOR_NAME", "AUTHOR_EMAIL", "COMMITTER_NAME", "COMMITTER_EMAIL"].map((key) => [
      `GIT_${key}`,
      "t",
    ]);
    execFileSync("sh", ["-c", script], { cwd: project.folder, env: { ...project.env, ...Object.fromEntries(names) } });
  }

  private saveGrid(change: Partial<Grid>): void {
    this.grid = { ...this.grid, ...change };
    this.project.write(`grids/${this.name}.js`, gridFile(this.name, this.grid));
  }

  private editGrid(change: string): void {
    const { search, resources, plain, winnerSeed = 0, throws } = this.grid;
    if (change === "rename") {
      fs.rmSync(this.project.path(`grids/${this.name}.js`));
      this.name += "a";
    }
    const changes = {
      "more trials": { search: search && { ...search, trials: search.trials + 2 } },
      space: { search: search && { ...search, space: search.space === "line" ? "wider line" : "line" } },
      pack: { resources: { ...resources, pack: resources.pack ? undefined : 2 } },
      "new XP": { plain: [...plain, (plain.at(-1) ?? 0) + 1] },
      winner: { winnerSeed: winnerSeed + 1 },
      "drop search": { search: search ? undefined : this.drawn.grid.search },
      throw: { throws: !throws },
    };
    this.saveGrid(changes[change] ?? {});
  }

  private editProject({ change, commits }): void {
    const key = { code: "code", default: "size", "excluded default": "workers", command: "command" }[change];
    this.tree = key ? { ...this.tree, [key]: this.log.length + 2 } : { ...firstTree(this.drawn), code: 1 };
    if (!this.drawn.gitSave && !["code", "workers"].includes(key)) this.excuses.add("the project has changed");
    this.saveProject({ commits });
  }

  async command({ flags, watches, killAt }): Promise<Answer> {
    const { project, world, name, grid, tree } = this;
    const shell = `shell${this.commands.length}`;
    const line = ["grid", name, flags, !watches && "--no_monitoring"].filter(Boolean).join(" ");
    const release = this.commands.length === 0 ? this.firstRelease : project.release;
    const started = project.dora(line, { env: { SHELL_NAME: shell }, killAt, release });
    const { command, printed } = started;
    this.commands.push(started);
    const conclude = this.judge.beginCommand(command, { name, flags, grid, tree, shell });
    await world.until(() => command.ending || printed.stdout.includes(`Grid ${name}`));
    await world.pass(1);
    const isRefused =
      REFUSAL.test(printed.stderr) && !printed.stderr.includes("so -C acts on") && command.ending?.exitCode > 0;
    const isClean = !command.ending || command.ending.exitCode === 0 || /has halted/.test(printed.stderr);
    const answer = isRefused ? "refused" : isClean ? "accepted" : "unclear";
    conclude(answer, printed.stderr);
    this.note(`dora ${line} in ${shell} is ${answer}: ${printed.stderr.trim()}`);
    command.onEnd(() => this.note(`the command of ${shell} ends: ${JSON.stringify(command.ending)} ${printed.stderr}`));
    const isEdited = gridFile(name, grid) !== gridFile(name, this.drawn.grid);
    if (flags === "0 --retry" && isEdited) this.excuses.add("a command with a pattern adds no trial");
    if (killAt || answer === "unclear") this.excuses.add("a command was cut short");
    return answer;
  }

  private async happen(event: Event): Promise<void> {
    if (event.kind !== "wait") this.note(JSON.stringify(event));
    if (event.kind === "command") await this.command(event);
    else if (event.kind === "edit grid") this.editGrid(event.change);
    else if (event.kind === "edit project") this.editProject(event);
    else if (event.kind === "wait") await this.world.pass(1000 * event.seconds);
    else if (event.kind !== "outage") this.note(`${event.kind}: ${(await MISHAPS[event.kind](this)) || ""}`);
    else if (!this.world.cluster.isDown) {
      if (event.seconds > 60) this.excuses.add("a long outage");
      this.world.cluster.goDownFor(1000 * event.seconds);
    }
  }

  /** Puts right all that the story has broken, as its user would. */
  async mend(): Promise<Answer> {
    Object.assign(this.world.cluster, { limit: Number.POSITIVE_INFINITY, takesJobsFromNodes: true });
    this.tree = { ...this.tree, code: this.tree.code || 1 };
    this.saveProject({ commits: true });
    this.saveGrid({ throws: false });
    for (;;) {
      const answer = await this.command({ flags: "--retry --accept_drift", watches: true });
      await this.world.rest();
      // The flag covers no XP that a search suggests only later.
      if (!this.commands.at(-1).printed.stderr.includes("The defaults changed")) return answer;
    }
  }

  /** Gives the faults that were found. */
  async run(): Promise<string[]> {
    try {
      this.saveProject({ commits: true });
      this.saveGrid({});
      for (const event of this.drawn.events) await this.happen(event);
      await checkAtRest(this);
      if (this.drawn.isMended) await checkMended(this);
    } catch (error) {
      this.judge.faults.push(`the story broke off: ${error.stack}`);
    } finally {
      await this.project.remove();
    }
    return this.judge.faults;
  }
}
