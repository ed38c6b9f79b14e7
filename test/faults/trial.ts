// Acts out one draw, lifts its faults, and checks what ran.
import { expect } from "vitest";
import { sleep, type TestProject, until } from "../support/project.js";
import type { Command, Draw, Mishap, Round } from "./draw.js";
import { Stage } from "./stage.js";
import { jobCount, killedAt } from "./support.js";

/** Each of these may cost an XP one more start. */
const COSTLY: Mishap["kind"][] = ["delete", "drop", "kill runner", "requeue"];
/** One pass takes up what the faults left, and one finds it completed. A job that was still ending takes another. */
const MOST_PASSES = 4;

export class Trial {
  /** What happened, for the message of a failure. */
  readonly log: string[] = [];
  private readonly stage: Stage;
  /** An XP is in here once for each time that it may start again. */
  private readonly excused: number[] = [];
  /** The XPs that a fault or a command may have ended. Only they may need --retry. */
  private readonly harmed = new Set<number>();
  /** --retry would hide a lost XP, so it is given only after a pass has shown that one needs it. */
  private hasSeenEnd = false;

  constructor(
    private readonly project: TestProject,
    private readonly draw: Draw,
  ) {
    this.stage = new Stage(project, draw);
  }

  private async suffer(mishap: Mishap): Promise<void> {
    const { kind, xp, after } = mishap;
    if (after) await sleep(after);
    if (!(await this.stage.cause(mishap))) return;
    this.log.push(`${kind} ${xp}`);
    if (COSTLY.includes(kind)) this.excused.push(xp);
    if (kind === "kill runner") this.harmed.add(xp);
  }

  private async run({ line, redoes, killAt, farDisk }: Command, round: Round, env: object): Promise<void> {
    const isRun = line.startsWith("run");
    const own = { ...env, ...killedAt(killAt, farDisk), ...(isRun && { IS_BRIEF: "1" }) };
    const { exitCode, signal, stderr } = await this.project.dora(line, { env: own });
    this.log.push(`dora ${line}: ${signal ?? exitCode}\n${stderr}`.trim());
    if (redoes) this.excused.push(redoes);
    if (redoes && (line.endsWith("--cancel") || (isRun && signal))) this.harmed.add(redoes);
    if (signal === "SIGKILL" && killAt) return;

    expect(stderr).not.toContain("internal error");
    const isHindered = round.replies || round.freePages !== undefined || round.mishaps.some((it) => "after" in it);
    // These refuse an XP that has a job, is in doubt, or is not in the grid.
    const mayRefuse = redoes !== undefined;
    expect(isHindered || mayRefuse ? [0, 1] : [0], `the status of dora ${line}`).toContain(exitCode);
  }

  private async play(round: Round): Promise<void> {
    const { mishaps, commands, replies, freePages } = round;
    const { stage, draw } = this;
    await stage.awaitAStart();
    stage.list(draw.xps);
    const makeRoom = freePages === undefined ? undefined : stage.fillDisk(freePages);
    for (const mishap of mishaps) if (mishap.after === undefined) await this.suffer(mishap);
    const env = stage.oddReplies(replies);
    await Promise.all([
      ...commands.map((command) => this.run(command, round, env)),
      ...mishaps.flatMap((mishap) => (mishap.after === undefined ? [] : this.suffer(mishap))),
    ]);
    makeRoom?.();
    if (makeRoom) for (const xp of draw.xps) this.harmed.add(xp);
    // Whoever retries a job that Slurm calls failed asks for a second start.
    const retriesLie =
      Object.values(replies ?? {}).some((words) => words.includes("node-fail")) &&
      commands.some(({ line }) => line.endsWith("--retry"));
    if (makeRoom || retriesLie) this.excused.push(...draw.xps);
  }

  /** A pass with no fault. */
  private async pass(): Promise<{ state: string; folder: string }[]> {
    const flags = this.hasSeenEnd ? " --retry" : "";
    const { xps } = await this.project.json(`grid g${flags}`);
    this.log.push(`then dora grid g${flags}: ${xps.map(({ state, reason }) => `${state} (${reason})`).join(", ")}`);
    const ended = this.draw.xps.filter((_, row) => ["failed", "cancelled"].includes(xps[row].state));
    const unexplained = ended.filter((xp) => !this.harmed.has(xp));
    expect(unexplained, "XPs that were lost, though nothing ended their jobs").toEqual([]);
    this.hasSeenEnd ||= ended.length > 0;
    return xps;
  }

  /** A queue that was killed leaves its last tickets behind. */
  private awaitIdle(): Promise<unknown> {
    const { project, draw } = this;
    const isIdle = async () =>
      (await jobCount(project)) === 0 || (draw.scheduler === "local" && project.processes().length === 0);
    return until(isIdle, { every: 700, timeout: 240_000 });
  }

  async runAndCheck(): Promise<void> {
    const { project, stage, draw } = this;
    for (const round of draw.rounds) await this.play(round);
    stage.list(draw.xps);
    // The first pass comes while the jobs still run, when a duplicate would overlap.
    let xps = await this.pass();
    project.write("go");
    for (let passes = 1; passes <= MOST_PASSES; passes++) {
      await this.awaitIdle();
      if (xps.every(({ state }) => state === "completed")) break;
      xps = await this.pass();
    }

    expect(project.read("overlaps"), "XPs that ran twice at once").toBe("");
    for (const [row, xp] of draw.xps.entries()) {
      expect(xps[row].state, `the state of XP ${xp}`).toBe("completed");
      expect(project.read(`${xps[row].folder}/result`), `the result of XP ${xp}`).toBe(`${xp}\n`);
      const allowed = 1 + this.excused.filter((other) => other === xp).length;
      expect(stage.startsOf(xp).length, `the starts of XP ${xp}`).toBeLessThanOrEqual(allowed);
    }
  }
}
