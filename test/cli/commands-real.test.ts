import fs from "node:fs";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { isAlive, test, until } from "../support/project.js";
import { saying } from "./support.js";

const firstOutput = (child) => new Promise((resolve) => child.stdout.once("data", resolve));

describe.concurrent("dora run", () => {
  test("saves its log, resumes, clears, and exits with the program's status", async ({ project }) => {
    expect((await project.define().ok("run lr=0.5")).stdout).toBe("training with lr 0.5");
    const { sig, folder, log, ...xp } = await project.json("info lr=0.5");
    expect(xp).toMatchObject({ state: "completed", epochs: 2, metrics: { loss: 0.25 }, config: { lr: 0.5 } });
    expect(project.read(log)).toBe("training with lr 0.5\n");

    fs.writeFileSync(`${folder}/checkpoint`, "");
    await project.ok(`run -f ${sig.slice(0, 5)}`);
    expect(fs.existsSync(`${folder}/checkpoint`)).toBe(true);
    await project.ok(`run -f ${sig} --clear`);
    expect(fs.existsSync(`${folder}/checkpoint`)).toBe(false);
    expect(project.starts().map((start) => start.sig)).toEqual([sig, sig, sig]);

    expect(await project.dora(`run -f ${sig} fail=3`)).toMatchObject({
      ...saying("Error: diverged", 3),
      stdout: "training with lr 0.5",
    });
  });

  test("is a live job to other commands, and is scheduled again after Ctrl-C", async ({ project }) => {
    project.define().grid("g", "launcher({ wait: true });");
    const run = project.dora("run wait=true");
    const [{ sig, pid }] = await project.hasStarted(1);
    expect(await project.dora("run wait=true --clear")).toMatchObject(saying("already has a job", 1));
    expect(await project.json("grid g")).toMatchObject({ xps: [{ state: "running" }], submitted: [] });
    run.kill("SIGINT");
    expect(await run).toMatchObject(saying("interrupted", 130));
    expect(isAlive(pid)).toBe(false);
    expect((await project.json("grid g")).submitted).toEqual([sig]);
  });

  test("gives each rank a log, and names the rank whose failure ended the rest", async ({ project }) => {
    const script = `echo "$RANK of $WORLD_SIZE at $MASTER_ADDR:$MASTER_PORT"
      echo "{\\"rank\\": $RANK}" >> "$DORA_HISTORY"; echo "{\\"pid\\": $$}" >> starts.jsonl
      until [ "$RANK" = 1 ] && [ "$(wc -l < starts.jsonl)" = 3 ]; do sleep 0.1; done; exit 7`;
    project.define('main: undefined, command: ["sh", "job.sh"]').write("job.sh", script);
    expect(await project.dora("run -d")).toMatchObject(saying("--ddp_workers", 1));
    const run = await project.dora("run -d --ddp_workers 3");
    expect(run).toMatchObject({ ...saying("rank 1: exit 7", 7), stdout: expect.stringMatching(/^0 of 3 at \S+:\d+$/) });
    expect(project.starts().filter(({ pid }) => isAlive(pid))).toEqual([]);
    expect((await project.ok("info -l --rank 2")).stdout).toBe(run.stdout.replace("0", "2"));
    expect((await project.ok("info -m")).stdout).toBe('{"rank":0}');
  });
});

describe.concurrent("dora launch", () => {
  test("follows the log, and runs an ended XP again only when asked", async ({ project }) => {
    const failed = await project.define().dora("launch fail=3 -g 8");
    expect(failed).toMatchObject({ ...saying("Asked for 8 GPUs", 1), stdout: expect.stringContaining("diverged") });
    project.write("mended");
    expect(await project.dora("launch fail=3")).toMatchObject(saying("Add -r", 1));
    expect((await project.ok("launch fail=3 -r")).stdout).toBe("training with lr 0.1");
    expect(await project.dora("launch fail=3 -r -R")).toMatchObject(saying("Add -D", 0));
    expect(project.starts()).toHaveLength(2);
    await project.ok("launch fail=3 -D");
    expect(project.starts()).toHaveLength(3);
  });

  test("Ctrl-C leaves the job running, unless it is attached", async ({ project }) => {
    const { sig, jobId } = await project.define().json("launch wait=true");
    for (const [flags, state] of [
      ["", "running"],
      [" -a", "cancelled"],
    ]) {
      const launch = project.dora(`launch -f ${sig}${flags}`);
      await firstOutput(launch);
      launch.kill("SIGINT");
      expect(await launch).toMatchObject(saying(`Reusing its job ${jobId}`, 130));
      expect(await project.json(`info -f ${sig}`)).toMatchObject({ state, jobId });
    }
  });

  test("-R and --clear replace the job, -C cancels it, and a dry run does nothing", async ({ project }) => {
    const { sig, folder, state } = await project.define().json("launch wait=true --dry_run");
    expect([state, fs.existsSync(folder)]).toEqual(["new", false]);
    for (const [count, flag] of ["--no_tail", "-R", "--clear"].entries()) {
      await project.ok(`launch -f ${sig} --no-tail ${flag}`);
      const alive = (await project.hasStarted(count + 1)).map(({ pid }) => isAlive(pid));
      expect(alive).toEqual([...Array(count).fill(false), true]);
      expect(fs.existsSync(`${folder}/checkpoint`)).toBe(flag === "-R");
      fs.writeFileSync(`${folder}/checkpoint`, "");
    }
    await project.ok(`launch -f ${sig} -C`);
    await until(() => project.processes().length === 0);
  });
});

describe.concurrent("dora info", () => {
  test("shows a command that runs the XP in any shell and folder", async ({ project }) => {
    const { stdout } = await project.define().ok(["info", "lr=0.5", '+note="it\'s $(here)"']);
    const [, sig, command] = /^Signature: +(\w+)$.*^Command: +(.*)/ms.exec(stdout);
    expect((await execa("sh", ["-c", command], { cwd: "/" })).stdout).toBe("training with lr 0.5");
    expect((await project.ok(`info -f ${sig} -m`)).stdout).toBe('{"loss":0.5}\n{"loss":0.25}');
  });
});

describe.concurrent("dora init", () => {
  test.for(["typescript", "commander", "command"])("%s runs at once", async (template, { project }) => {
    await project.ok(`init ${template}`);
    await project.ok("grid mygrid 0 1");
    const [first, second] = (await project.json("grid mygrid 0 1")).xps;
    expect([first.epochs, second.epochs]).toEqual([20, 20]);
    expect(first.metrics.loss).not.toBe(second.metrics.loss);
  });
});
