// The local queue in containers, on shared folders, on full disks and beside `dora run`.
import fs from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { execa, execaSync } from "execa";
import { describe, expect } from "vitest";
import { Lock } from "../../src/base/lock.js";
import { LocalScheduler } from "../../src/schedulers/local/scheduler.js";
import { needs } from "../support/needs.js";
import { isAlive, test, until } from "../support/project.js";

const TWO_JOBS = "for (const seed of [1, 2]) launcher({ seed, wait: true });";
const spoolOf = (project, host = hostname()) => project.path(`outputs/.dora/schedulers/local/host-${host}`);

/** Runs the project's commands in a new container, until the function that it gives ends that and all in it. */
async function enterContainer(context, project, host = hostname()) {
  const flags = ["--uts", "--pid", "--fork", "--kill-child", "--mount-proc"];
  needs(context, execaSync("unshare", [...flags, "true"], { reject: false }).failed && "namespaces need root");
  const outer = execa("unshare", [...flags, "sh", "-c", `hostname ${host} && echo && exec sleep 600`], {
    reject: false,
  });
  await new Promise((resolve) => outer.stdout.once("data", resolve));
  const init = Number(fs.readFileSync(`/proc/${outer.pid}/task/${outer.pid}/children`, "utf8"));
  project.through = ["nsenter", "--target", String(init), "--uts", "--pid", "--mount", `--wd=${project.folder}`];
  const stop = async () => {
    if (isAlive(init)) process.kill(init, "SIGKILL");
    await outer;
    project.through = [];
  };
  project.beforeRemoval.push(stop);
  return stop;
}

/** As if nothing had touched a host's queue for an hour. */
function age(folder) {
  const then = new Date(Date.now() - 3_600_000);
  for (const name of fs.readdirSync(folder, { recursive: true })) fs.utimesSync(join(folder, name), then, then);
}

function smallDisk(context, project) {
  const path = project.path("outputs");
  fs.mkdirSync(path, { recursive: true });
  const { failed } = execaSync("mount", ["-t", "tmpfs", "-o", "size=1m", "tmpfs", path], { reject: false });
  needs(context, failed && "root, to mount a small disk");
  project.beforeRemoval.push(() => execa("umount", ["--lazy", path]));
  return () => expect(() => fs.appendFileSync(join(path, "filler"), Buffer.alloc(2 ** 21))).toThrow("ENOSPC");
}

describe.concurrent("a container or host that is gone", () => {
  test("after a restart its job has failed and frees the slot, and a neighbour's job runs on", async ({
    project,
    skip,
  }) => {
    const stop = await enterContainer({ skip }, project.define("local: { jobs: 1 }").grid("g", TWO_JOBS));
    await project.json("grid g");
    await project.hasStarted(1);
    await enterContainer({ skip }, project);
    const neighbour = project.through;
    expect(await project.json("grid g --retry")).toMatchObject({ xps: [{ state: "running" }, {}], submitted: [] });
    await stop();
    project.through = neighbour;
    expect(await project.states("g")).toEqual(["failed", "pending"]);
    age(spoolOf(project));
    await project.json("grid g");
    await project.hasStarted(2);
  });

  test("without file locks, its job is unknown, takes no slot, and can be replaced", async ({ project, skip }) => {
    project.define("local: { jobs: 1 }").grid("g", TWO_JOBS).write("bin/flock", "#!/bin/sh\nexit 65", { mode: 0o755 });
    project.env.PATH = `${project.path("bin")}:${project.env.PATH}`;
    const stop = await enterContainer({ skip }, project);
    await project.json("grid g");
    await project.hasStarted(1);
    await enterContainer({ skip }, project);
    const next = project.through;
    await stop();
    project.through = next;
    age(spoolOf(project));
    await project.dora("grid g --json");
    await project.hasStarted(2);
    expect(await project.states("g")).toEqual(["unknown", "running"]);
    const { submitted } = await project.json("grid g seed=1 -R");
    expect(submitted).toHaveLength(1);
    await until(() => !fs.readdirSync(join(spoolOf(project), "running")).some((name) => name.startsWith("1.")));
  });

  test.for([
    ["-C -R", "cancelled"],
    ["-R", expect.stringMatching(/pending|running/)],
  ])("the jobs of a vanished host say so, and %s frees them", async ([flag, state], { project, skip }) => {
    const stop = await enterContainer({ skip }, project.define("local: { jobs: 1 }").grid("g", TWO_JOBS), "vanished");
    await project.json("grid g");
    await project.hasStarted(1);
    await stop();
    age(spoolOf(project, "vanished"));
    const lost = { state: "unknown", reason: expect.stringContaining("vanished") };
    expect((await project.json("grid g --dry_run")).xps).toMatchObject([lost, lost]);
    await project.json(`grid g ${flag}`);
    expect(await project.states("g")).toEqual([state, state]);
  });
});

test("two users share the slots and GPUs of one dir, and each job runs as its own user", async ({ project, skip }) => {
  const user = (id) => [
    "setpriv",
    `--reuid=${id}`,
    "--regid=4000",
    "--clear-groups",
    "sh",
    "-c",
    'umask 002; exec "$@"',
    "sh",
  ];
  needs(
    { skip },
    execaSync("setpriv", [...user(4001).slice(1), "true"], { reject: false }).failed && "root, to act as two users",
  );
  project.define("local: { gpus: [0, 1] }").grid("a", "launcher({ wait: true });").grid("b", TWO_JOBS);
  fs.chmodSync(project.root, 0o755);
  fs.chmodSync(project.folder, 0o777);
  project.env.HOME = project.folder;
  project.through = user(4001);
  await project.json("grid a");
  await project.hasStarted(1);
  project.through = user(4002);
  await project.json("grid b");
  const starts = await project.hasStarted(2);
  expect(starts.map(({ pid, gpus }) => [fs.statSync(`/proc/${pid}`).uid, gpus])).toEqual([
    [4001, "0"],
    [4002, "1"],
  ]);
  expect(await project.states("b")).toEqual(["running", "pending"]);

  const [, parent] = /\) \S+ (\d+)/.exec(fs.readFileSync(`/proc/${starts[1].runner}/stat`, "utf8"));
  expect(fs.readFileSync(`/proc/${parent}/cmdline`, "utf8")).toContain("local-queue.js");
  process.kill(Number(parent), "SIGKILL");
  await until(() => !isAlive(parent));
  project.through = user(4001);
  expect((await project.json("grid b")).xps[1].reason).toContain("queue of user 4002 has stopped");
  project.through = user(4002);
  await project.write("go").ok("grid b");
  await until(() => project.processes().length === 0);
});

describe.concurrent("on a full disk", () => {
  test("a job can be cancelled, and pending jobs wait for room", async ({ project, skip }) => {
    const fill = smallDisk({ skip }, project.define("local: { jobs: 1 }").grid("g", TWO_JOBS));
    const { xps } = await project.json("grid g");
    const [{ runner }] = await project.hasStarted(1);
    const { job } = JSON.parse(project.read(`${xps[0].folder}/.dora/attempts/1.json`));
    fill();
    await new LocalScheduler(join(spoolOf(project), ".."), {}).cancel([job]);
    await until(() => !isAlive(runner));
    await until(async () => (await project.json("grid g --dry_run")).xps[1].reason === "the disk is full");
    fs.rmSync(project.path("outputs/filler"));
    await project.write("go").reaches(xps[1].sig, "completed");
  });

  test("a lock has one holder, and can be released", ({ project, skip }) => {
    const fill = smallDisk({ skip }, project);
    const folder = project.path("outputs/lock");
    const before = Lock.tryAcquire(folder);
    fill();
    before.release();
    for (const _ of [1, 2]) {
      const lock = Lock.tryAcquire(folder);
      fill();
      expect(Lock.tryAcquire(folder)).toBeUndefined();
      // Now not even an empty file fits.
      const { files, ffree } = fs.statfsSync(folder);
      execaSync("mount", ["-o", `remount,nr_inodes=${files - ffree}`, project.path("outputs")]);
      lock.release();
      expect(Lock.isHeld(folder)).toBe(false);
      execaSync("mount", ["-o", "remount,nr_inodes=100", project.path("outputs")]);
      fill();
    }
  });
});

describe.concurrent("GPUs", () => {
  function withDriver(project, script) {
    project.write("bin/nvidia-smi", `#!/bin/sh\n${script}`, { mode: 0o755 });
    project.env.PATH = `${project.path("bin")}:${project.env.PATH}`;
    delete project.env.CUDA_VISIBLE_DEVICES;
    return project;
  }

  test("dora run reserves a free one, and starts with a warning if there is none", async ({ project }) => {
    withDriver(project.define(), "echo 'GPU 0: A'; echo 'GPU 1: A'").grid("g", TWO_JOBS);
    const run = project.dora("run wait=true");
    await project.hasStarted(1);
    await project.json("grid g");
    expect((await project.hasStarted(2)).map(({ gpus }) => gpus)).toEqual(["0", "1"]);
    expect(await project.states("g")).toEqual(["running", "pending"]);
    expect((await project.ok("run seed=7")).stderr).toContain("GPU 0 is busy");
    expect((await project.ok("run seed=8", { env: { CUDA_VISIBLE_DEVICES: "1,0" } })).stderr).toContain(
      "GPU 1 is busy",
    );
    expect(project.starts().at(-1).gpus).toBe("1,0");
    project.write("go");
    expect((await run).stderr).not.toContain("busy");
  });

  test("a program that starts its own workers gets them all", async ({ project }) => {
    await withDriver(project.define("slurm: { oneTaskPerNode: true }"), "echo 'GPU 0: A'; echo 'GPU 1: A'").ok("run");
    expect(project.starts()).toMatchObject([{ gpus: "0,1" }]);
  });

  test("a failing nvidia-smi is reported", async ({ project }) => {
    withDriver(project.define(), "echo 'Failed to initialize NVML: Driver/library version mismatch'; exit 18");
    for (const command of ["run", "launch seed=1", "doctor"]) {
      const { stdout, stderr } = await project.dora(command);
      expect(stdout + stderr).toMatch(/nvidia-smi failed.*version mismatch/);
    }
  });
});
