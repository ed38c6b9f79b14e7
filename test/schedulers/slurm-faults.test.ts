import fs from "node:fs";
import { execa } from "execa";
import { describe, expect } from "vitest";
import { needs } from "../support/needs.js";
import { test as base, until } from "../support/project.js";
import { Cluster, missingOwnSlurm, wrap } from "../support/slurm.js";
import { checkpointing } from "./suite.js";

let port = 17000;

/** A test with a cluster to itself. */
function test(name, options, body) {
  base(name, { timeout: 300_000 }, async ({ project, skip }) => {
    needs({ skip }, missingOwnSlurm);
    port += 10;
    const cluster = await Cluster.start(port, options);
    try {
      await body(cluster.serve(project), cluster);
    } finally {
      await cluster.remove();
    }
  });
}

describe.concurrent("what clusters do", () => {
  test("a real time limit warns, requeues and resumes", {}, async (project) => {
    const { sig, folder } = await checkpointing(project, "{ time: 1, warnSeconds: 45 }").json("launch mode=callback");
    await project.hasStarted(2, { timeout: 200_000, every: 500 });
    project.write("go");
    expect((await project.reaches(sig, "completed")).restarts).toBe(1);
    expect(project.read(`${folder}/saves`)).toBe("saved\n");
  });

  test("a real preemption requeues, and does not count as a time-out", {}, async (project, cluster) => {
    checkpointing(project, '{ partition: "low", maxNumTimeout: 0, cpusPerTask: 80, exclude: "node2" }');
    const { sig, folder } = await project.json("launch mode=poll");
    await project.hasStarted(1);
    await cluster.run("sbatch", "-p", "main", "-w", "node1", "-c", "80", "-o", "/dev/null", "--wrap", "sleep 1");
    await project.hasStarted(2, { timeout: 200_000, every: 500 });
    project.write("go");
    expect((await project.reaches(sig, "completed")).restarts).toBe(1);
    expect(project.read(`${folder}/saves`)).toBe("saved\n");
  });

  test("a search that nobody watches outlasts a controller that is down", {}, async (project, cluster) => {
    const search = 'search({ space: { seed: { int: [1, 9] } }, minimize: "loss", trials: 2, parallel: 1 })';
    await project.define().grid("g", `launcher.bind({ wait: true }).${search};`).json("grid g");
    await project.hasStarted(1);
    await cluster.control("stop", "slurmctld");
    project.write("go");
    await until(async () => /Slurm cannot be reached/.test((await project.json("status")).grids[0].searches[0].reason));
    await cluster.up();
    await project.hasStarted(2);
    await until(async () => (await project.json("status")).grids[0].searches[0].state === "over");
    expect(project.starts()).toHaveLength(2);
  });

  test("with the controller down the table is stale, and nothing changes", {}, async (project, cluster) => {
    project.define().grid("g", "launcher({ wait: true, seed: 1 }); launcher({ wait: true, seed: 2 });");
    await project.ok("grid g --no_monitoring");
    await project.hasStarted(2);
    await cluster.control("stop", "slurmctld");
    project.grid("g", "launcher({ wait: true, seed: 1 }); launcher({ wait: true, seed: 3 });");
    const down = await project.dora("grid g --retry", { env: { DORA_SCHEDULER: "" } });
    expect(down.exitCode).toBe(1);
    expect(down.stdout).toContain("This table is stale");
    expect(down.stderr).toContain("Nothing was submitted or cancelled. Slurm cannot be reached");
    expect((await project.dora("doctor")).stdout).toMatch(/FAIL +Controller/);
    await cluster.up();
    const { submitted, cancelled } = await project.json("grid g");
    expect([submitted.length, cancelled.length]).toEqual([1, 1]);
    project.write("go");
    await project.ok("grid g");
    expect(project.starts()).toHaveLength(3);
  });

  test(
    "states are right with no accounting, after a purge, and when ids start again",
    { extra: "MinJobAge=2" },
    async (project, cluster) => {
      project
        .define()
        .grid(
          "g",
          "launcher.slurm({ sbatch: { hold: true } })({ seed: 1 }); launcher({ seed: 2 }); launcher({ fail: 4 });",
        );
      const { xps } = await project.json("grid g");
      await until(async () => (await cluster.run("squeue", "-h", "-t", "all", "-o", "%i")) === xps[0].jobId, {
        timeout: 200_000,
        every: 1000,
      });
      expect((await project.json("grid g")).xps.map((xp) => xp.reason ?? xp.state)).toEqual([
        "JobHeldUser",
        "completed",
        "exit 4",
      ]);
      expect((await project.ok("doctor")).stdout).toMatch(/note +Accounting +not available/);

      await cluster.control("down", "--wipe");
      await cluster.up();
      expect(await cluster.run("sbatch", "--parsable", "--hold", "-o", "/dev/null", "--wrap", "true")).toBe(
        xps[0].jobId,
      );
      await project.ok("grid g -C");
      expect((await project.states("g"))[0]).toBe("cancelled");
      expect(await cluster.run("squeue", "-h", "-o", "%T")).toBe("PENDING");
    },
  );

  test(
    "a submit limit holds XPs back until there is room, also with accounting down",
    { accounting: true, extra: "AccountingStorageEnforce=limits" },
    async (project, cluster) => {
      await cluster.run("sacctmgr", "-i", "modify", "user", "root", "set", "MaxSubmitJobs=3");
      project.define().grid("g", "for (let seed = 1; seed <= 5; seed++) launcher({ seed, wait: true });");
      const { stderr } = await project.ok("grid g --no_monitoring");
      expect(stderr).toMatch(/2 XPs held back by a submit limit.*AssocMaxSubmitJobLimit/);
      await project.hasStarted(3);
      await cluster.control("stop", "slurmdbd");
      expect(await project.states("g")).toEqual(["running", "running", "running", "new", "new"]);
      const watching = project.ok("grid g");
      project.write("go");
      await watching;
      expect(new Set(project.starts().map(({ sig }) => sig)).size).toBe(5);
      expect(project.starts()).toHaveLength(5);
    },
  );

  test(
    "a full controller holds XPs back, and jobs that are private read unknown to a colleague",
    { extra: "MaxJobCount=4\nPrivateData=jobs" },
    async (project, cluster) => {
      // Behind a wrapper, the real sbatch must be stopped too, or it would submit once there is room.
      wrap(project, "sbatch", 'real "$@"; exit');
      project
        .define("slurm: { sbatch: { hold: true } }")
        .grid("g", "for (let seed = 0; seed < 6; seed++) launcher({ seed });");
      const { stderr } = await project.ok("grid g --no_monitoring");
      expect(stderr).toMatch(/held back by a submit limit.*temporarily unable/);
      expect(project.processes()).toEqual([]);
      const queued = (await cluster.run("squeue", "-h", "-r", "-o", "%i")).split("\n").length;
      expect(queued).toBeGreaterThan(1);
      const states = (first) => Array.from({ length: 6 }, (_, at) => (at < queued ? first : "new"));
      expect(await project.states("g")).toEqual(states("pending"));

      await execa("chmod", ["-R", "a+rwX", project.root]);
      fs.chmodSync(cluster.dir, 0o755);
      project.through = ["setpriv", "--reuid=65534", "--regid=65534", "--clear-groups"];
      const { xps } = await project.json("grid g --dry_run");
      expect(xps.map((xp) => xp.state)).toEqual(states("unknown"));
      expect(xps[0].reason).toContain("root submitted it");
    },
  );

  test("a job on a node that is set down restarts, or fails with that cause", {}, async (project, cluster) => {
    checkpointing(project, '{ exclude: "node2" }');
    project.grid("g", 'launcher({ seed: 1 }); launcher.slurm({ sbatch: { "no-requeue": true } })({ seed: 2 });');
    const { xps } = await project.json("grid g");
    await project.hasStarted(2);
    await cluster.run("scontrol", "update", "NodeName=node1", "State=DOWN", "Reason=test");
    // The node may have come back by itself.
    await cluster.run("scontrol", "update", "NodeName=node1", "State=RESUME").catch(() => {});
    await project.hasStarted(3, { timeout: 200_000 });
    project.write("go");
    expect((await project.reaches(xps[0].sig, "completed")).restarts).toBe(1);
    expect((await project.reaches(xps[1].sig, "failed")).reason).toBe("node failure");
  });
});
