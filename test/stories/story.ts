// Acts a drawn story out in a world, and then checks how it has ended.
import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { WorldProject } from "../world/project.js";
import type { Release } from "../world/release.js";
import { World } from "../world/world.js";
import type { Draw, Event, Grid } from "./draw.js";
import { checkAtRest, checkMended, SECRET } from "./endings.js";
import { type Answer, Judge } from "./judge.js";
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
  /** The grid's file at the last command that was sure to act on all of it. */
  private lastRun: string | undefined;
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
    if (!drawn.gitSave || !commits) return;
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
    const isRefused = REFUSAL.test(printed.stderr) && command.ending?.exitCode > 0;
    const isClean = !command.ending || command.ending.exitCode === 0 || /has halted/.test(printed.stderr);
    const answer = isRefused ? "refused" : isClean ? "accepted" : "unclear";
    conclude(answer);
    this.note(`dora ${line} in ${shell} is ${answer}: ${printed.stderr.trim()}`);
    command.onEnd(() => this.note(`the command of ${shell} ends: ${JSON.stringify(command.ending)} ${printed.stderr}`));
    if (killAt || answer === "unclear") this.excuses.add("a command was cut short");

    const file = gridFile(name, grid);
    const onlyLooks =
      flags === "" && file === this.lastRun && !this.judge.starts.some(({ seed }) => seed && this.mayWinAnew);
    this.judge.expect(!onlyLooks || !/Cancelling:/.test(printed.stderr), `a second look cancelled jobs: ${shell}`);
    this.mayWinAnew ||= flags !== "" || (this.lastRun !== undefined && file !== this.lastRun);
    if (answer !== "refused") this.lastRun = answer === "accepted" && !flags ? file : undefined;
    return answer;
  }

  /** More trials have been asked for, so the search may name another winner. */
  private mayWinAnew = false;

  private async mishap(kind: string): Promise<void> {
    const { world, project, judge } = this;
    const { cluster } = world;
    const pick = (items) => items[world.random(items.length || 1)];
    const job = pick(cluster.queued.filter(({ state }) => state === "running"));
    const suspend = (processes) => processes.forEach((process) => void process.pause(45_000));
    const ofJob = () => [...world.processes.values()].filter((process) => job && process.options.job === job);
    const excused = (deed: () => unknown) => () => this.excuses.add(kind) && deed();
    const mishaps = {
      async cancel() {
        const { logFolder } = pick(cluster.queued)?.submission ?? {};
        const { sig } = (logFolder && pick(JSON.parse(project.read(`${logFolder}/batch.json`)).members)) ?? {};
        return sig && (await project.dora(`cancel ${sig}`, { env: { SHELL_NAME: "other" } })).stderr;
      },
      scancel: excused(() => job && cluster.stop(job)),
      preempt: () => job?.runner.self.listenerCount("SIGUSR2") && job.runner.kill("SIGUSR2"),
      "kill job": excused(() => job?.runner.kill("SIGKILL")),
      "kill watcher": excused(() => this.commands.forEach((command) => void command.kill("SIGKILL"))),
      "suspend job": () => suspend(ofJob()),
      async "suspend lock holder"() {
        const holder = () => {
          const folder = project.path("outputs/.dora/lock");
          const [turn, released] = fs.existsSync(folder) ? fs.readdirSync(folder) : [];
          return (
            turn &&
            !released &&
            world.processes.get(Number(/"pid": ?(\d+)/.exec(project.read(`${folder}/${turn}`))?.[1]))
          );
        };
        const found = await world.until(holder, 5000).catch(() => undefined);
        await world.pass(world.random(100));
        suspend(found ? [found] : []);
      },
      purge() {
        for (const { sig } of judge.starts.filter(({ job, process }) => job.state === "completed" && process.ending)) {
          fs.rmSync(project.path(`outputs/xps/${sig}/model.pt`), { force: true });
          judge.mayRepeat.add(sig);
        }
      },
      async gc() {
        const { stderr } = await project.dora("gc --delete -y");
        for (const { sig } of judge.starts) if (stderr.includes(sig)) judge.mayRepeat.add(sig);
        return stderr;
      },
      "submit limit": excused(() => Object.assign(cluster, { limit: 2 }) && ""),
      "nodes may not submit": excused(() => Object.assign(cluster, { takesJobsFromNodes: false }) && ""),
    };
    if (kind === "cancel" && cluster.isDown) this.excuses.add("a cancel during an outage");
    this.note(`${kind} (job ${job?.id}): ${(await mishaps[kind]()) || ""}`);
  }

  private async happen(event: Event): Promise<void> {
    if (event.kind !== "wait") this.note(JSON.stringify(event));
    if (event.kind === "command") await this.command(event);
    else if (event.kind === "edit grid") this.editGrid(event.change);
    else if (event.kind === "edit project") this.editProject(event);
    else if (event.kind === "wait") await this.world.pass(1000 * event.seconds);
    else if (event.kind !== "outage") await this.mishap(event.kind);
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
      await checkMended(this);
    } catch (error) {
      this.judge.faults.push(`the story broke off: ${error.stack}`);
    } finally {
      await this.project.remove();
    }
    return this.judge.faults;
  }
}
