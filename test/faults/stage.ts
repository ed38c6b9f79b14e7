// A project whose jobs keep their own account of what ran, and the means to do it harm.
import fs from "node:fs";
import { ROOT, type TestProject, until } from "../support/project.js";
import { slurm } from "../support/slurm.js";
import type { Draw, Mishap, Round } from "./draw.js";
import { jobCount } from "./support.js";

/** It holds a lock, so that a second copy is caught, and takes a moment to save when it is told to stop. */
const JOB = `
xp=\${1#--seed=}
exec 9>"locks/$xp"
flock --nonblock 9 || echo "$xp" >>overlaps
trap 'sleep 0.5; exit 1' TERM USR2
echo "$xp $PPID" >>starts
until [ -e go ] || [ -e "go$xp" ] || [ -n "$IS_BRIEF" ]; do sleep 0.5 9>&-; done
mkdir -p "$DORA_XP_FOLDER" && echo "$xp" >"$DORA_XP_FOLDER/result"`;

/** Gives undefined where the file or process has just gone. */
function ifThere<T>(step: () => T): T | undefined {
  try {
    return step();
  } catch (error) {
    if (!["ENOENT", "ESRCH"].includes(error.code)) throw error;
  }
}

export class Stage {
  private listed: number[];

  constructor(
    private readonly project: TestProject,
    private readonly draw: Draw,
  ) {
    const settings = { config: { seed: 0 }, command: ["sh", "job.sh"], local: { jobs: draw.slots } };
    project.write("job.sh", JOB).write("locks/.keep").write("starts").write("overlaps");
    project.write("dora.config.js", `export default ${JSON.stringify(settings)};`);
    this.writeGrid("twin", draw.xps.slice(1));
    this.list(draw.xps);
  }

  private writeGrid(name: string, xps: number[]): void {
    const resources = JSON.stringify({ gpus: 0, arrayParallelism: this.draw.slots });
    const body = `for (const seed of [${xps}]) launcher.slurm(${resources})({ seed });`;
    this.project.write(`grids/${name}.js`, `export function explorer(launcher) { ${body} }`);
  }

  list(xps: number[]): void {
    this.listed = xps;
    this.writeGrid("g", xps);
  }

  /** The process above the program, at each of its starts. */
  startsOf(xp: number): number[] {
    const rows = this.project.read("starts").split("\n");
    return rows.flatMap((row) => (row.startsWith(`${xp} `) ? Number(row.split(" ")[1]) : []));
  }

  private folderOf(xp: number): string | undefined {
    const xps = this.project.path("outputs/xps");
    const isOwn = (folder: string) =>
      ifThere(() => this.project.read(`${folder}/.dora/xp.json`))?.includes(`seed=${xp}`);
    const sigs = ifThere(() => fs.readdirSync(xps))?.filter((name) => !name.startsWith("."));
    return sigs?.map((sig) => `${xps}/${sig}`).find(isOwn);
  }

  /** Slurm's own word, since the tool may not know the id. */
  private async slurmJobsOf(xp: number): Promise<string[]> {
    const sig = this.folderOf(xp)?.split("/").at(-1);
    const rows = await slurm.run("squeue", "--array", "--noheader", "--Format=JobArrayID:|,STDOUT:");
    return rows.split("\n").flatMap((row) => {
      const [id, log] = row.trim().split("|");
      if (!log?.startsWith(this.project.root)) return [];
      const batch = ifThere(() => JSON.parse(this.project.read(log.replace(/[^/]*$/, "batch.json"))));
      return batch?.members[id.split("_")[1] ?? 0]?.sig === sig ? id : [];
    });
  }

  private kill(script: string, among: (pid: number) => boolean): boolean {
    const isMeant = (pid: number) =>
      among(pid) && ifThere(() => this.project.read(`/proc/${pid}/cmdline`))?.includes(script);
    const pid = this.project.processes().find(isMeant);
    return pid !== undefined && ifThere(() => process.kill(pid, "SIGKILL")) === true;
  }

  /** False if there was nothing for it to happen to. */
  async cause({ kind, xp }: Mishap): Promise<boolean> {
    switch (kind) {
      case "finish":
        this.project.write(`go${xp}`);
        return true;
      case "drop":
        this.list(this.listed.filter((other) => other !== xp));
        return true;
      case "delete": {
        const folder = this.folderOf(xp);
        if (folder) fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
        return folder !== undefined;
      }
      case "kill runner":
        return this.kill("/runner.js", (pid) => pid === this.startsOf(xp).at(-1));
      case "kill queue":
        return this.kill("/local-queue.js", () => true);
      default: {
        const [id] = await this.slurmJobsOf(xp);
        const words = kind === "rename" ? ["update", `JobId=${id}`, "JobName=baseline"] : ["requeue", id];
        // Slurm refuses if the job has just ended, or has yet to start.
        return id !== undefined && (await slurm.run("scontrol", ...words).catch(() => undefined)) !== undefined;
      }
    }
  }

  /** Gives the variables under which Slurm's commands answer in this way. */
  oddReplies(replies: Round["replies"]): Record<string, string> {
    if (!replies) return {};
    const folder = fs.mkdtempSync(`${this.project.root}/odd-`);
    fs.mkdirSync(`${folder}/bin`);
    for (const [name, words] of Object.entries(replies)) {
      fs.writeFileSync(`${folder}/${name}`, words.join(" "));
      fs.symlinkSync(`${ROOT}/test/faults/odd-slurm.sh`, `${folder}/bin/${name}`);
    }
    return { ODD_FOLDER: folder, PATH: `${folder}/bin:${this.project.env.PATH}` };
  }

  /** Returns a function that makes room again. */
  fillDisk(freePages: number): () => void {
    const filler = this.project.path("outputs/filler");
    try {
      fs.writeFileSync(filler, Buffer.alloc(2 ** 24));
    } catch (error) {
      if (error.code !== "ENOSPC") throw error;
    }
    fs.truncateSync(filler, Math.max(0, fs.statSync(filler).size - 4096 * freePages));
    return () => fs.rmSync(filler);
  }

  /** Waits for a job to start, so that faults also meet running ones. After a kill, none may be able to. */
  async awaitAStart(): Promise<void> {
    const isTime = async () => this.project.read("starts") !== "" || (await jobCount(this.project)) === 0;
    await until(isTime, { timeout: 20_000, every: 300 }).catch(() => {});
  }
}
