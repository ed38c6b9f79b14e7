import fs from "node:fs";
import { describe, expect, vi } from "vitest";
import { executorSuite } from "../library/executor-suite.js";
import { putCommand, repeatedTest, STAND_INS, standInTest } from "../support/batch.js";
import { isAlive, until } from "../support/project.js";
import { batchTests, resumesAsPack, resumesOnTwoNodes } from "./batch-suite.js";
import { schedulerSuite } from "./suite.js";

vi.setConfig({ testTimeout: 240_000 });

const THREE = "for (const seed of [1, 2, 3]) launcher({ seed, wait: true });";

for (const system of STAND_INS) {
  const test = repeatedTest(system);
  schedulerSuite(`a stand-in for ${system}`, test);

  describe.concurrent(`a stand-in for ${system}`, () => {
    batchTests(test);

    if (system === STAND_INS[0]) test("requeues a pack", ({ project }) => resumesAsPack(project));

    test("takes a job's id from the reply to its submission", async ({ project }) => {
      const { xps } = await project.define('slurm: { setup: ["sleep 300"] }').grid("g", "launcher();").json("grid g");
      expect([xps[0].jobId, project.queue.calls().at(-1)]).toEqual([
        expect.stringContaining("1"),
        project.queue.submitter,
      ]);
    });

    test("resumes a job on two nodes", async ({ project }) => {
      const { before, after } = await resumesOnTwoNodes(project, { gpus: 4, nodes: 2 });
      expect(after === before).toBe(system === "lsf");
    });

    test("is detected while down, changes nothing then, and copes with no history", async ({ project }) => {
      project.env.DORA_SCHEDULER = "";
      project.queue.set("forgets");
      project.define().grid("g", "launcher({ wait: true });");
      const { xps } = await project.json("grid g");
      const [{ runner }] = await project.hasStarted(1);
      project.queue.set("down");
      expect(await project.json("grid g --retry")).toMatchObject({ submitted: [], xps: [{ state: "unknown" }] });
      expect((await project.dora("launch seed=1")).stderr).toContain("cannot be reached");
      project.queue.unset("down");
      expect(await project.states("g")).toEqual(["running"]);
      process.kill(-runner, "SIGKILL");
      expect((await project.reaches(xps[0].sig, "failed")).reason).toContain("killed");
    });

    test("follows a renamed job, and leaves alone another that has its id", async ({ project }) => {
      project.define().grid("g", "launcher({ wait: true }); launcher.slurm({ time: 9 })({ wait: true, seed: 1 });");
      const { xps } = await project.json("grid g");
      const starts = await project.hasStarted(2);
      project.queue.alter(1, { name: "baseline" });
      project.queue.alter(2, { name: "other", output: "/home/me/other.log", submitted: Date.now() + 3_600_000 });
      // The second still has its heartbeat, but the job with its id is not taken for it.
      expect((await project.json("grid g --dry_run")).xps).toMatchObject([
        { state: "running", reason: null },
        { state: "running", reason: "not listed by its scheduler" },
      ]);
      // A runner that sees the cancellation by itself may end before its scheduler is told.
      process.kill(starts.find(({ sig }) => sig === xps[0].sig).runner, "SIGSTOP");
      await project.ok("grid g -C");
      await until(() => starts.some(({ pid }) => !isAlive(pid)));
      expect(fs.readdirSync(`${project.root}/queue`).filter((name) => name.endsWith("cancel"))).toEqual(["1.0.cancel"]);
    });

    test("sends what fits under a submit limit, and the rest later", async ({ project }) => {
      project.queue.set("limit", "2");
      const first = await project.define().grid("g", THREE).json("grid g");
      expect(first.xps.map((xp) => xp.state)).toEqual(["pending", "pending", "new"]);
      await project.write("go").ok("grid g");
      expect(project.starts()).toHaveLength(3);
    });
  });
}

executorSuite("a stand-in for pbs", standInTest("pbs"));

describe.concurrent("what the dialects share", () => {
  standInTest("moab")("submits one by one where arrays are off, and still asks once for all", async ({ project }) => {
    project.queue.set("no-arrays");
    const { xps } = await project.define().grid("g", THREE).json("grid g");
    expect((await project.hasStarted(3)).map(({ sig }) => sig).sort()).toEqual(xps.map(({ sig }) => sig).sort());
    const before = project.queue.calls().length;
    expect(await project.states("g")).toEqual(["running", "running", "running"]);
    expect(project.queue.calls().slice(before)).toEqual(["showq"]);
  });

  standInTest("torque")("adopts an array whose submission seemed to fail", async ({ project }) => {
    putCommand(project, "qsub", `${project.queue.lineOf("qsub")} >/dev/null; echo "qsub: End of File" >&2; exit 1`);
    const { xps } = await project.define().grid("g", THREE).json("grid g");
    expect(xps.map((xp) => xp.jobId)).toEqual(["1[1].server", "1[2].server", "1[3].server"]);
  });

  standInTest("pbs")("sends an array with no limit on running members to a PBS that has none", async ({ project }) => {
    project.queue.set("old");
    const { stderr } = await project
      .define("slurm: { arrayParallelism: 2 }")
      .grid("g", THREE)
      .ok("grid g --no_monitoring");
    expect(stderr).toContain("`arrayParallelism`");
    expect((await project.json("grid g")).xps.map((xp) => xp.jobId)).toEqual([1, 2, 3].map((at) => `1[${at}].server`));
  });

  standInTest("torque")("keeps a job through an empty answer from either command", async ({ project }) => {
    await project.define().grid("g", "launcher({ wait: true });").json("grid g");
    await project.hasStarted(1);
    putCommand(project, "qselect", "");
    expect(await project.states("g")).toEqual(["running"]);
    putCommand(project, "qstat", "");
    expect(await project.states("g")).toEqual(["unknown"]);
  });

  standInTest("pbs")("names the colleague whose job the server will not describe", async ({ project }) => {
    const { xps } = await project.define().grid("g", "launcher({ wait: true });").json("grid g");
    const path = `${xps[0].folder}/.dora/attempts/1.json`;
    const attempt = JSON.parse(project.read(path));
    fs.writeFileSync(path, JSON.stringify({ ...attempt, job: { ...attempt.job, uid: 65534 } }));
    putCommand(project, "qstat", 'echo "qstat: Unauthorized Request 1.server" >&2; exit 159');
    const [{ state, reason }] = (await project.json("grid g --dry_run")).xps;
    expect([state, reason]).toEqual(["unknown", expect.stringContaining("nobody submitted it")]);
  });

  standInTest("lsf")("names a node that cannot be reached, and stops the other ranks", async ({ project }) => {
    const { sig } = await project.define('slurm: { nodes: 2, remoteShell: ["false"] }').json("launch wait=true");
    expect((await project.reaches(sig, "failed")).reason).toBe("lost rank 1 on 127.0.0.2, which false was to run");
  });

  standInTest("torque")(
    "submits a step whose parent ends between the listing and the submission",
    async ({ project }) => {
      const ending = `touch go; until ${project.queue.lineOf("qstat")} 1.server | grep -q '>C<'; do sleep 0.2; done`;
      putCommand(project, "qsub", `[[ $* != *depend* ]] || (set --; ${ending})\n${project.queue.lineOf("qsub")}`);
      project.define().grid("g", "launcher.after(launcher({ wait: true }))({ seed: 1 });");
      await project.ok("grid g");
      expect(project.queue.calls().filter((name) => name === "qsub")).toHaveLength(3);
    },
  );

  standInTest("pbs")("says so when a node may not submit the successor", async ({ project }) => {
    const { sig } = await project.define().json("launch wait=true");
    await project.hasStarted(1);
    putCommand(project, "qsub", 'echo "qsub: Unauthorized Request" >&2; exit 159');
    await project.ok(`info -f ${sig} --interrupt timeout`);
    expect((await project.reaches(sig, "failed")).reason).toBe("time-out, and could not be requeued");
  });

  for (const [system, command] of [
    ["torque", "qstat"],
    ["pbs", "qstat"],
    ["moab", "showq"],
    ["lsf", "bjobs"],
  ]) {
    standInTest(system)(`reads a listing of ${system} that was cut short as doubt`, async ({ project }) => {
      await project.define().grid("g", "launcher({ wait: true });").json("grid g");
      putCommand(project, command, `${project.queue.lineOf(command)} | head -c 70`);
      expect(await project.states("g")).toEqual(["unknown"]);
    });
  }
});
