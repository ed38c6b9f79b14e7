import fs from "node:fs";
import { describe, expect } from "vitest";
import { startedRows, study, withTasks } from "../support/pipeline.js";
import { isAlive } from "../support/project.js";

/** Saves when warned. It runs until the project has a file "go", and `mode` says how it takes a warning. */
const CHECKPOINTING = `
import fs from "node:fs";
export default async function main(xp) {
  const project = process.env.DORA_PROJECT_FOLDER;
  const save = () => fs.appendFileSync(xp.folder + "/saves", "saved\\n");
  if (xp.cfg.mode === "callback") xp.onCheckpoint(save);
  if (xp.cfg.mode === "decline") xp.onCheckpoint(() => false);
  const stops = () => xp.cfg.mode === "poll" && xp.shouldStop;
  stops();
  console.log("start " + process.env.DORA_RESTARTS);
  fs.appendFileSync(project + "/starts.jsonl", JSON.stringify({ sig: xp.sig, pid: process.pid }) + "\\n");
  while (!fs.existsSync(project + "/go")) {
    if (stops()) return save();
    await new Promise((resolve) => setTimeout(resolve, 100));
  }
}`;

export const checkpointing = (project, slurm = "{}") =>
  project.write("train.ts", CHECKPOINTING).define(`config: { mode: "none", seed: 0 }, slurm: ${slurm}`);

/** What must hold on every scheduler. `test` gives a `project` that submits to the one under test. */
export function schedulerSuite(name, test) {
  describe.concurrent(`every scheduler: ${name}`, () => {
    test("runs a grid once, and tells a failure from a success", async ({ project }) => {
      project.define().grid("g", "launcher({ lr: 0.5 }); launcher({ lr: 0.25 }); launcher({ fail: 3 });");
      const first = await project.dora("grid g");
      expect(first.exitCode).toBe(1);
      expect(first.stdout).toContain("failed (exit 3)");
      expect(first.stdout).toContain("Error: diverged");
      const again = await project.json("grid g");
      expect(again.submitted).toEqual([]);
      expect(again.xps.map((xp) => [xp.state, xp.metrics.loss])).toEqual([
        ["completed", 0.25],
        ["completed", 0.125],
        ["failed", 0.05],
      ]);
      expect(new Set(again.xps.map((xp) => xp.jobId)).size).toBe(3);

      project.write("mended");
      await project.ok("grid g --retry");
      expect(
        project
          .starts()
          .map(({ sig }) => sig)
          .sort(),
      ).toEqual([...again.xps.map((xp) => xp.sig), again.xps[2].sig].sort());
    });

    test("finishes a pipeline with no command watching, blocks below a failure, and goes on after --retry", async ({
      project,
    }) => {
      withTasks(project).grid("g", study({ first: "{ fail: 3 }" }));
      const { xps, submitted } = await project.json("grid g");
      expect(submitted).toHaveLength(5);
      await project.until(() => startedRows(project, xps).includes(4), { timeout: 150_000 });
      const first = await project.dora("grid g");
      expect(first.exitCode).toBe(1);
      expect(first.stdout).toContain(`blocked (by ${xps[1].sig}, failed)`);
      expect(await project.states("g")).toEqual(["completed", "failed", "blocked", "completed", "completed"]);
      expect(startedRows(project, xps)[0]).toBe(0);
      expect(JSON.parse(project.read(`${xps[4].folder}/received.json`))).toEqual({ model: xps[3].folder });

      project.write("mended");
      await project.ok("grid g --retry");
      expect(startedRows(project, xps).slice(4)).toEqual([1, 2]);
      expect((await project.json("grid g")).submitted).toEqual([]);
    }, 240_000);

    test("cancels one member of an array alone, and never requeues it", async ({ project }) => {
      project.define().grid("g", "for (const seed of [1, 2]) launcher({ seed, wait: true });");
      const { xps } = await project.json("grid g");
      const starts = await project.hasStarted(2);
      const pidOf = (xp) => starts.find(({ sig }) => sig === xp.sig).pid;
      project.grid("g", "launcher({ seed: 1, wait: true });");
      expect((await project.json("grid g")).cancelled).toEqual([xps[1].sig]);
      await project.until(
        async () => (await project.json(`info -f ${xps[1].sig}`)).reason === "dropped from its grid",
        {
          every: 500,
        },
      );
      expect(await project.states("g")).toEqual(["running"]);
      if (project.seesProcesses) expect([isAlive(pidOf(xps[0])), isAlive(pidOf(xps[1]))]).toEqual([true, false]);
      project.write("go");
      await project.ok("grid g");
      expect(project.starts()).toHaveLength(2);
    });

    test("requeues only the warned member, which saves first and keeps its log", async ({ project }) => {
      checkpointing(project).grid("g", 'launcher({ mode: "poll" }); launcher({ mode: "callback" });');
      const { xps } = await project.json("grid g");
      await project.hasStarted(2);
      await project.ok(`info -f ${xps[1].sig} --interrupt preempt`);
      await project.hasStarted(3, { timeout: 110_000 });
      project.write("go");
      expect((await project.ok("grid g")).stdout).toContain("restarts");
      expect((await project.json("grid g")).xps.map((xp) => [xp.state, xp.restarts])).toEqual([
        ["completed", 0],
        ["completed", 1],
      ]);
      expect(project.read(`${xps[1].folder}/saves`)).toBe("saved\n");
      expect((await project.ok(`info -f ${xps[1].sig} -l`)).stdout).toMatch(/start 0[\s\S]*start 1/);
    });

    test("keeps a step waiting while its parent is requeued", async ({ project }) => {
      checkpointing(project).grid("g", 'launcher.after(launcher({ mode: "callback" }))({ seed: 1 });');
      const { xps } = await project.json("grid g");
      await project.hasStarted(1);
      await project.ok(`info -f ${xps[0].sig} --interrupt preempt`);
      await project.hasStarted(2, { timeout: 200_000 });
      project.write("go");
      await project.reaches(xps[1].sig, "completed");
      expect(startedRows(project, xps)).toEqual([0, 0, 1]);
    }, 300_000);

    test("runs set-up lines once on each trial of a search, and shows its variables to nobody", async ({ project }) => {
      const env = { DATA: "/data", HF_TOKEN: "hf_0123456789" };
      project.write("run.sh", 'echo "$DATA $HF_TOKEN $A $B" >>seen; echo \'{"loss": 1}\' >>"$DORA_HISTORY"');
      const slurm = `{ setup: ["export DATA=$DATA/set", "export A=${env.HF_TOKEN}"], prefix: ["env", "B=${env.HF_TOKEN}"] }`;
      project.define(`main: undefined, command: ["sh", "run.sh"], slurm: ${slurm}`);
      project.grid(
        "g",
        'launcher.search({ space: { seed: { int: [1, 9] } }, minimize: "loss", trials: 2, parallel: 1 });',
      );
      await project.json("grid g", { env });
      // The watcher stands in where a job may not submit, from a shell with no DATA.
      await project.ok("grid g", { env: { HF_TOKEN: env.HF_TOKEN } });
      expect(project.read("seen")).toBe(`/data/set${" hf_0123456789".repeat(3)}\n`.repeat(2));
      const state = project.path("outputs");
      const isOpen = (stat) => stat?.isFile() && (stat.mode & 0o044) !== 0;
      const files = fs
        .readdirSync(state, { recursive: true })
        .filter((name) => /^(xps|.dora.(batches|searches|shells))/.test(name));
      const open = files.filter((name) => isOpen(fs.statSync(`${state}/${name}`, { throwIfNoEntry: false })));
      expect(open.filter((name) => project.read(`${state}/${name}`).includes(env.HF_TOKEN))).toEqual([]);
    });

    test("runs set-up lines and the prefix, and hands text over unchanged", async ({ project }) => {
      const text = "-a 'b' \"c\" $(touch pwned) `d` \\ #e %j é\nf";
      const script =
        'require("fs").writeFileSync("seen.json", JSON.stringify([process.argv.slice(2), process.env.A, process.env.B]))';
      const slurm = { setup: ["export A=$((1 + 1))"], prefix: ["env", `B=${text}`] };
      project.write("show.cjs", script);
      project.define(
        `config: { text: "" }, main: undefined, command: ${JSON.stringify([process.execPath, "show.cjs"])}, slurm: ${JSON.stringify(slurm)}`,
      );
      project.grid("g", `launcher({ text: ${JSON.stringify(text)} });`);
      await project.ok("grid g");
      expect(JSON.parse(project.read("seen.json"))).toEqual([[`--text=${text}`], "2", text]);
      expect(fs.existsSync(project.path("pwned"))).toBe(false);
    });
  });
}

/** Further ways to take a warning. They depend on the runner more than on the scheduler. */
export function warningSuite(name, test) {
  describe.concurrent(`warnings: ${name}`, () => {
    test("fails a job at maxNumTimeout, where preemptions do not count", async ({ project }) => {
      checkpointing(project, "{ maxNumTimeout: 1 }");
      const { sig, folder } = await project.json("launch mode=poll");
      for (const [index, cause] of ["preempt", "timeout", "timeout"].entries()) {
        await project.hasStarted(index + 1);
        await project.ok(`info -f ${sig} --interrupt ${cause}`);
      }
      expect(await project.reaches(sig, "failed")).toMatchObject({
        reason: "time-out, maxNumTimeout (1) reached",
        restarts: 2,
      });
      expect(project.read(`${folder}/saves`)).toBe("saved\n".repeat(3));
    });

    test("lets a main decline the requeue", async ({ project }) => {
      const { sig } = await checkpointing(project).json("launch mode=decline");
      await project.hasStarted(1);
      await project.ok(`info -f ${sig} --interrupt timeout`);
      expect(await project.reaches(sig, "failed")).toMatchObject({ reason: "time-out, requeue declined", restarts: 0 });
    });

    test("requeues a plain command with no handler, on the signal that was set", async ({ project }) => {
      project.write(
        "run.sh",
        'echo {} >> starts.jsonl; [ -e "$DORA_XP_FOLDER/ckpt" ] || { touch "$DORA_XP_FOLDER/ckpt"; sleep 300; }',
      );
      project.define('main: undefined, command: ["bash", "run.sh"], slurm: { warnSignal: "USR1" }');
      const { sig, folder } = await project.json("launch");
      await project.until(() => fs.existsSync(`${folder}/ckpt`));
      await project.ok(`info -f ${sig} --interrupt timeout`);
      expect((await project.reaches(sig, "completed")).restarts).toBe(1);
      expect((await project.dora(`info -f ${sig} --interrupt timeout`)).stderr).toContain("only a running job");
    });

    test("ends a main that does not listen, also when the signal is the one of Node's inspector", async ({
      project,
    }) => {
      const { sig } = await checkpointing(project, '{ warnSignal: "USR1" }').json("launch");
      await project.hasStarted(1);
      await project.ok(`info -f ${sig} --interrupt preempt`);
      await project.hasStarted(2, { timeout: 200_000 });
      expect((await project.ok(`info -f ${sig} -l`)).stdout).not.toContain("Debugger");
    }, 300_000);

    test("fails a job whose set-up exits, even with status 0", async ({ project }) => {
      project.define('slurm: { setup: ["echo no such module", "exit 0"] }').grid("g", "launcher();");
      const { stdout, exitCode } = await project.dora("grid g");
      expect(exitCode).toBe(1);
      expect(stdout).toMatch(/ended before its program started[\s\S]*no such module/);
    });
  });
}
