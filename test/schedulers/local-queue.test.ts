import { execaSync } from "execa";
import { describe, expect } from "vitest";
import { needs } from "../support/needs.js";
import { isAlive, test, until } from "../support/project.js";

describe.concurrent("the local queue", () => {
  test("shares its slots among grids, and gives each job GPUs of its own", async ({ project }) => {
    project.env.CUDA_VISIBLE_DEVICES = "4,5,6";
    project.define("local: {}").grid("a", "launcher.slurm({ gpus: 2 })({ wait: true });");
    project.grid("b", "for (const seed of [1, 2]) launcher({ seed, wait: true });");
    for (const grid of ["a", "b"]) await project.json(`grid ${grid}`);
    const starts = await project.hasStarted(3);
    expect(starts.map(({ rank, gpus }) => `${rank} on ${gpus}`).sort()).toEqual(["0 on 4,5", "0 on 6", "1 on 4,5"]);
    expect(await project.states("b")).toEqual(["running", "pending"]);
    await project.write("go").ok("grid b");
    await until(() => project.processes().length === 0);
  });

  test("a killed job reads as failed and frees its slot", async ({ project }) => {
    project.define("local: { jobs: 1 }").grid("g", "for (const seed of [1, 2]) launcher({ seed, wait: true });");
    await project.json("grid g");
    const [{ sig, pid, runner }] = await project.hasStarted(1);
    process.kill(runner, "SIGKILL");
    expect((await project.reaches(sig, "failed")).reason).toContain("killed");
    await project.hasStarted(2);
    expect(isAlive(pid)).toBe(false);
  });

  test("a job on another host that shares the folder is not taken for dead", async ({ project, skip }) => {
    const unshare = ["--uts", "--pid", "--fork", "--mount-proc"];
    needs({ skip }, execaSync("unshare", [...unshare, "true"], { reject: false }).failed && "namespaces need root");
    await project.define().grid("g", "launcher({ wait: true });").json("grid g");
    await project.hasStarted(1);
    project.through = ["unshare", ...unshare, "sh", "-c", 'hostname elsewhere && exec "$@"', "sh"];
    expect(await project.json("grid g --retry")).toMatchObject({
      xps: [{ state: "running", reason: expect.stringMatching(/^on /) }],
      submitted: [],
    });
  });

  test("cancelling ends children that left the process group", async ({ project }) => {
    const script = `(setsid sh -c 'echo "{\\"pid\\": $$}" >> starts.jsonl; exec sleep 600' &); sleep 600`;
    await project.define('main: undefined, command: ["sh", "job.sh"]').write("job.sh", script).json("launch");
    const [{ pid }] = await project.hasStarted(1);
    await project.ok("info -C");
    await until(() => !isAlive(pid) && project.processes().length === 0);
  });
});
