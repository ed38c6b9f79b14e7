import fs from "node:fs";
import { describe, expect } from "vitest";
import { test } from "../support/project.js";
import { rows } from "./support.js";

describe.concurrent("dora query", () => {
  test("reads what real jobs left: states, attempts, grids and differences", async ({ project }) => {
    project
      .define()
      .grid("one", "launcher({ lr: 0.2 }); launcher({ fail: 3 });")
      .grid("never", "launcher({ lr: 0.5 });");
    await project.dora("grid one");
    await project.ok("run lr=0.5");
    project.write("mended");
    const [good, bad] = await rows(project, "--grid", "one", "-c", "sig,info.state,info.reason,loss");
    expect([good, bad]).toMatchObject([
      { "info.state": "completed", loss: 0.1 },
      { "info.state": "failed", "info.reason": "exit 3" },
    ]);
    expect(await rows(project, "info.state == 'completed'")).toEqual([
      { sig: good.sig, "config.lr": 0.2 },
      { sig: expect.any(String), "config.lr": 0.5 },
    ]);
    expect(await rows(project, "--grid", "never", "-c", "config.lr")).toEqual([{ "config.lr": 0.5 }]);

    await project.ok("grid one --retry");
    const attempts = await rows(project, `sig == '${bad.sig}'`, "--attempts");
    const runners = project.starts().flatMap((start) => (start.sig === bad.sig ? start.runner : []));
    expect(attempts).toMatchObject([
      { attempt: 1, state: "failed", pid: runners[0], command: [project.path("train.ts"), "fail=3"] },
      { attempt: 2, state: "completed", pid: runners[1], host: expect.any(String), user: expect.any(String) },
    ]);
    expect(attempts[0].endedAt <= attempts[1].startedAt && attempts[0].jobId !== attempts[1].jobId).toBe(true);

    expect(await project.json(["diff", good.sig.slice(0, 7), bad.sig])).toEqual([
      { field: "config.lr", [good.sig]: 0.2, [bad.sig]: 0.1 },
      { field: "config.fail", [good.sig]: 0, [bad.sig]: 3 },
      { field: "loss", [good.sig]: 0.1, [bad.sig]: 0.05 },
    ]);
  });

  test("a killed job does not read as running, and looking writes nothing about it", async ({ project }) => {
    const { sig } = await project.define().json("launch wait=true");
    const [{ pid, runner }] = await project.hasStarted(1);
    const state = (...args) => rows(project, "-c", "info.state,info.reason", ...args).then(([row]) => row);
    expect((await state())["info.state"]).toBe("running");
    expect(await state("--dir", "outputs")).toEqual({
      "info.state": "unknown",
      "info.reason": "last reported running",
    });
    for (const id of [runner, pid]) process.kill(id, "SIGKILL");
    await expect.poll(async () => (await state())["info.state"], { timeout: 60_000, interval: 500 }).toBe("failed");
    expect(fs.existsSync(project.path(`outputs/xps/${sig}/.dora/attempts/1.verdict.json`))).toBe(false);
  });
});
