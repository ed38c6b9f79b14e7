// Several projects of one user on one machine.
import fs from "node:fs";
import { hostname } from "node:os";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { identify } from "../../src/base/processes.js";
import { chooseGpus } from "../../src/schedulers/local/gpu-choice.js";
import { GpuRecord } from "../../src/schedulers/local/gpu-record.js";
import { isAlive, TestProject, test, until } from "../support/project.js";

const JOB = `echo "{\\"pid\\": $$, \\"runner\\": $PPID, \\"gpus\\": \\"$CUDA_VISIBLE_DEVICES\\"}" >> starts.jsonl
while [ ! -e go ] && [ ! -e go-$CUDA_VISIBLE_DEVICES ]; do sleep 0.2; done; rm -f go-$CUDA_VISIBLE_DEVICES`;
const DRIVER = `#!/bin/sh
echo 'GPU 0: A (UUID: GPU-aaaa-1111)'; echo 'GPU 1: A (UUID: GPU-bbbb-2222)'`;

function define(project, local) {
  project.write("bin/nvidia-smi", DRIVER, { mode: 0o755 }).write("job.sh", JOB);
  project.env.PATH = `${project.path("bin")}:${process.env.PATH}`;
  delete project.env.CUDA_VISIBLE_DEVICES;
  return project.define(
    `main: undefined, command: ["sh", "job.sh"], slurm: { oneTaskPerNode: false }, local: ${local}`,
  );
}

function neighbourOf(project, local) {
  const other = new TestProject();
  other.env.XDG_STATE_HOME = project.env.XDG_STATE_HOME;
  project.beforeRemoval.push(() => other.remove());
  return define(other, local);
}

const seeds = (count) => `for (let seed = 1; seed <= ${count}; seed++) launcher({ seed });`;
const waitsWith = (project, reason) =>
  until(async () => (await project.json("grid g --dry_run")).xps.some((xp) => xp.reason === reason));
const daemonOf = (project) =>
  project.processes().find((pid) => fs.readFileSync(`/proc/${pid}/cmdline`, "utf8").includes("local-queue.js"));

describe.concurrent("two projects", () => {
  test("take turns on a GPU by any name, while a process of its job lives", async ({ project }) => {
    const other = neighbourOf(project, '{ gpus: ["GPU-aaaa"] }').grid("g", seeds(1));
    await define(project, "{ gpus: [0] }").json("launch");
    const [{ pid, runner }] = await project.hasStarted(1);
    for (const killed of [daemonOf(project), runner]) process.kill(killed, "SIGKILL");
    fs.rmSync(project.path("outputs"), { recursive: true });
    await other.json("grid g");
    const reason = `GPU 0 in use by ${project.path("outputs")}`;
    await waitsWith(other, reason);
    expect((await other.dora("doctor")).stdout).toContain(reason);
    expect([isAlive(pid), other.starts()]).toEqual([true, []]);
    project.write("go");
    expect(await other.hasStarted(1)).toMatchObject([{ gpus: "GPU-aaaa" }]);
  });

  test("small jobs do not starve a large one", async ({ project }) => {
    const large = neighbourOf(project, "{}").grid("g", "launcher.slurm({ gpus: 2, oneTaskPerNode: true })();");
    await define(project, "{}").grid("g", seeds(3)).json("grid g");
    await project.hasStarted(2);
    await large.json("grid g");
    await until(async () => (await large.json("grid g --dry_run")).xps[0].reason?.includes("in use"));
    await waitsWith(project.write("go-0"), `GPU 0 kept for ${large.path("outputs")}`);
    project.write("go-1");
    expect(await large.hasStarted(1)).toMatchObject([{ gpus: "0,1" }]);
    expect(project.starts()).toHaveLength(2);
    large.write("go");
    await project.hasStarted(3);
  });

  test("dora run enters its GPU and avoids the other's, and shareGpus waits for none", async ({ project }) => {
    const other = neighbourOf(project, "{}");
    define(project, "{}").dora("run");
    await project.hasStarted(1);
    other.dora("run");
    expect(await other.hasStarted(1)).toMatchObject([{ gpus: "1" }]);
    const third = neighbourOf(project, "{ gpus: [0] }").write("go");
    expect((await third.ok("run")).stderr).toContain(`GPU 0 is busy with a job of ${project.path("outputs")}`);
    await define(third, "{ gpus: [0], shareGpus: true }").json("launch seed=1");
    await third.hasStarted(2);
  });
});

test("YAML spells the setting share_gpus", async ({ project }) => {
  project.write("conf/config.yaml", "lr: 1\ndora:\n  local: { share_gpus: 3 }\n");
  project.write("dora.config.ts", 'export default { config: "conf/config.yaml", command: ["true"] };');
  expect((await project.dora("launch")).stderr).toContain('"local.shareGpus" must be true or false');
});

describe("the record", () => {
  const claim = (token, gpus, rest = {}) => ({ token, gpus, holder: identify(), dir: "/other", ...rest });
  const wish = { token: "mine", dir: "/mine", count: 1, offered: ["0", "1"], since: 5 };

  test("forgets what a reboot, a silent container or a suspended queue left", ({ project }) => {
    const record = GpuRecord.open(project.env);
    const hidden = { holder: { ...identify(), namespace: "pid:[1]" } };
    record.enter(claim("rebooted", ["0"], { holder: { ...identify(), boot: "earlier" } }));
    record.enter(claim("hidden", ["1"], { ...hidden, version: 2 }));
    record.enter(claim("silent", ["2"], hidden));
    record.enter(claim("suspended", ["3"], { waiting: { since: 0, count: 1 } }));
    for (const name of ["silent", "suspended"]) fs.utimesSync(join(record.folder, `${name}.claim`), 1, 1);
    fs.writeFileSync(join(record.folder, "damaged.claim"), "{");
    expect(record.claims({ tidy: true })).toMatchObject([{ token: "hidden" }]);
    expect(fs.readdirSync(record.folder)).toEqual(["hidden.claim"]);
    expect(record.folder).toContain(hostname());
  });

  test("holds a queue back while another is choosing", async ({ project }) => {
    const record = GpuRecord.open(project.env);
    const lock = record.tryLock();
    await define(project, "{}").json("launch");
    const startLock = project.path(`outputs/.dora/schedulers/local/host-${hostname()}/start-lock`);
    await until(() => fs.existsSync(startLock) && fs.readdirSync(startLock).some((name) => Number(name) > 1));
    record.enter(claim("first", ["0"]));
    lock.release();
    expect(await project.hasStarted(1)).toMatchObject([{ gpus: "1" }]);
  });

  test("moves to the temporary folder if the home cannot be written, and else says so", ({ project }) => {
    const HOME = project.write("file").path("file");
    expect(GpuRecord.open({ HOME, TMPDIR: project.root }).folder).toContain(join(project.root, "dora-xp-"));
    expect(GpuRecord.open({ HOME, TMPDIR: HOME }).trouble()).toContain("Set XDG_STATE_HOME");
  });

  test.for([
    ["a shared GPU comes last", {}, [claim("a", ["0"], { isShared: true })], ["1"]],
    ["a shared GPU is not waited for", {}, [claim("a", ["0", "1"], { isShared: true })], ["0"]],
    ["a job lends its GPU to what it submits", { within: ["a"] }, [claim("a", ["1"]), claim("b", ["0"])], ["1"]],
    ["a MIG slice takes its whole GPU", {}, [claim("a", ["0/MIG-a"])], ["1"]],
    ["but no other slice", { keys: { 0: "0/MIG-b" } }, [claim("a", ["0/MIG-a"])], ["0"]],
    ["an earlier job keeps what it needs", {}, [claim("a", ["0", "1"], { waiting: { since: 4, count: 1 } })], ["1"]],
    ["a later job keeps nothing", {}, [claim("a", ["0", "1"], { waiting: { since: 6, count: 2 } })], ["0"]],
  ])("%s", ([, terms, claims, devices]) => {
    expect(chooseGpus({ ...wish, ...terms }, claims)).toEqual({ devices });
  });
});
