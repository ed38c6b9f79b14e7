import fs from "node:fs";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { isAlive, test, until } from "../support/project.js";

const saying = (text, exitCode) => ({ exitCode, stderr: expect.stringContaining(text) });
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

  test("its flags win over the project's resources", async ({ project }) => {
    project.define('slurm: { partition: "main", time: 5 }');
    const { stdout } = await project.ok("launch --scheduler slurm --print_script --dev -g 2 -c hi --constraint big");
    for (const option of ["partition=dev", "gres=gpu:2", "comment=hi", "constraint=big", "time=5"])
      expect(stdout).toContain(`#SBATCH --${option}\n`);
  });
});

describe.concurrent("dora info", () => {
  test("finds an XP by its job, follows its log and cancels it", async ({ project }) => {
    const { sig, jobId } = await project.define().json("launch wait=true");
    const tail = project.dora(`info -j ${jobId} -t`);
    await firstOutput(tail);
    const { stdout } = await project.ok(`info -j ${jobId}`);
    expect(stdout).toMatch(new RegExp(`^Signature: +${sig}$.*^State: +running$`, "ms"));
    await project.ok(`info -j ${jobId} -C`);
    expect((await tail).stdout).toContain("training with lr 0.1");
    await project.reaches(sig, "cancelled");
  });

  test("shows a command that runs the XP in any shell and folder", async ({ project }) => {
    const { stdout } = await project.define().ok(["info", "lr=0.5", '+note="it\'s $(here)"']);
    const [, sig, command] = /^Signature: +(\w+)$.*^Command: +(.*)/ms.exec(stdout);
    expect((await execa("sh", ["-c", command], { cwd: "/" })).stdout).toBe("training with lr 0.5");
    expect((await project.ok(`info -f ${sig} -m`)).stdout).toBe('{"loss":0.5}\n{"loss":0.25}');
  });

  test("refuses an ambiguous prefix", async ({ project }) => {
    project.define().grid("g", "for (let seed = 0; seed < 17; seed++) launcher({ seed });");
    const digits = (await project.json("grid g --dry_run")).xps.map(({ sig }) => sig[0]);
    const shared = digits.find((digit, at) => digits.indexOf(digit) < at);
    expect(await project.dora(`info -f ${shared}`)).toMatchObject(saying("ambiguous", 1));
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

  test("overwrites nothing", async ({ project }) => {
    expect(await project.write("train.ts", "mine").dora("init")).toMatchObject(saying("train.ts", 1));
    expect(fs.readdirSync(project.folder)).toEqual(["train.ts"]);
    expect(await project.dora("init typescrip")).toMatchObject(saying('Did you mean "typescript"', 2));
  });
});

test.concurrent("the manual has every flag of the core commands, whose help needs no project", async ({ project }) => {
  const manual = fs.readFileSync(new URL("../../docs/commands.md", import.meta.url), "utf8");
  for (const command of ["grid", "run", "launch", "info", "init", "doctor"]) {
    const { stdout } = await project.ok(`${command} --help`);
    expect(stdout).toContain(`Usage: dora ${command}`);
    for (const [, flag] of stdout.matchAll(/^ {2}(?:-\w, )?(--\w+)/gm))
      expect(manual).toMatch(new RegExp(`${flag}\\b`));
  }
});
