// A job has ended only when there is proof, and a later sighting wins.
import fs from "node:fs";
import { describe, expect } from "vitest";
import { checkpointing } from "../schedulers/suite.js";
import { standInTest } from "../support/batch.js";
import { isAlive, test as local, until } from "../support/project.js";
import { test as onSlurm, slurm, wrap } from "../support/slurm.js";

const HELD = "launcher.slurm({ sbatch: { hold: true } })();";

/** While the project has a file "lying", squeue lists every job in `state`, or with none lists nothing. */
function lie(project, state) {
  const reply = state ? `real "$@" | sed -E 's/\\b(PENDING|RUNNING)\\b/${state}/'` : ":";
  const isLying = `[ -e '${project.path("lying")}' ]`;
  wrap(project, "sacct", `${isLying} || real "$@"`);
  return wrap(project, "squeue", `if ${isLying}; then ${reply}; else real "$@"; fi`);
}

describe.concurrent("when Slurm lies", () => {
  for (const state of [undefined, "NODE_FAIL"]) {
    onSlurm(`a job that read ${state ?? "as gone"} for a whole pass is seen again, and runs`, async ({ project }) => {
      lie(project.define().grid("g", HELD), state);
      const [{ sig, jobId }] = (await project.json("grid g")).xps;
      expect((await project.write("lying").json("grid g")).submitted).toEqual([]);
      fs.rmSync(project.path("lying"));
      expect(await project.json("grid g --retry")).toMatchObject({ submitted: [], xps: [{ state: "pending", jobId }] });
      await project.write("lying").json("grid g");
      await slurm.run("scontrol", "release", jobId);
      await project.reaches(sig, "completed");
      expect(project.starts()).toHaveLength(1);
    });
  }

  onSlurm("one empty reply does not let --retry replace a pending job", async ({ project }) => {
    await project.define().grid("g", HELD).json("grid g");
    wrap(project, "sacct", "exit 1");
    wrap(project, "squeue", `rm '${project.write("once").path("once")}' 2>/dev/null || real "$@"`);
    expect(await project.json("grid g --retry")).toMatchObject({ submitted: [], xps: [{ state: "pending" }] });
  });

  onSlurm("a job that shows signs of life runs on, however long it is not listed", async ({ project }) => {
    lie(project.define().grid("g", "launcher({ wait: true });"));
    await project.json("grid g");
    await project.hasStarted(1);
    const after = await project.write("lying").json("grid g --retry");
    expect(after).toMatchObject({ submitted: [], xps: [{ state: "running" }] });
  });

  onSlurm("looking writes no verdict", async ({ project }) => {
    const [{ sig, folder, jobId }] = (await project.define().grid("g", HELD).json("grid g")).xps;
    await slurm.run("scancel", jobId);
    const files = () => fs.readdirSync(folder, { recursive: true }).sort();
    const before = files();
    await project.reaches(sig, "cancelled");
    expect(files()).toEqual(before);
  });
});

/** Saves its process id over and over, making its folder if need be, and once more when it is told to stop. */
const SAVER = `
import fs from "node:fs";
export default async function main(xp) {
  const project = process.env.DORA_PROJECT_FOLDER;
  const save = () => {
    fs.mkdirSync(xp.folder, { recursive: true });
    fs.appendFileSync(xp.folder + "/saved", process.pid + "\\n");
  };
  xp.onCheckpoint(save);
  save();
  fs.appendFileSync(project + "/starts.jsonl", JSON.stringify({ pid: process.pid }) + "\\n");
  for (; !fs.existsSync(project + "/go"); await new Promise((resolve) => setTimeout(resolve, 50))) save();
}`;

async function expectFreshStart(project, { folder }) {
  const [old, next] = await project.hasStarted(2);
  expect(isAlive(old.pid)).toBe(false);
  await project.write("go").ok("grid g");
  expect([...new Set(project.read(`${folder}/saved`).trim().split("\n"))]).toEqual([String(next.pid)]);
  expect(await project.states("g")).toEqual(["completed"]);
}

for (const [scheduler, test] of Object.entries({ local, slurm: onSlurm })) {
  describe.concurrent(`a folder that goes under its job, on ${scheduler}`, () => {
    test("by rm -rf", async ({ project }) => {
      const [xp] = (await project.write("train.ts", SAVER).define().grid("g", "launcher();").json("grid g")).xps;
      await project.hasStarted(1);
      fs.renameSync(xp.folder, project.path("deleted"));
      expect((await project.json("grid g")).submitted).toEqual([xp.sig]);
      await expectFreshStart(project, xp);
    });

    if (scheduler !== "slurm") return;
    test("by --clear -R, while the scheduler cannot reach the job", async ({ project }) => {
      const [xp] = (await project.write("train.ts", SAVER).define().grid("g", "launcher();").json("grid g")).xps;
      await project.hasStarted(1);
      wrap(project, "scancel", ":");
      wrap(project, "squeue", `[ -e '${project.path("down")}' ] && exit 1; real "$@"`);
      expect((await project.write("down").json("grid g --clear -R -y")).submitted).toEqual([xp.sig]);
      fs.rmSync(project.path("down"));
      await expectFreshStart(project, xp);
    });
  });
}

standInTest("pbs")(
  "a successor that a submit limit refuses is held, and its time-outs count on",
  async ({ project }) => {
    checkpointing(project, "{ maxNumTimeout: 1 }").grid("g", 'launcher({ mode: "poll" });');
    project.queue.set("limit", "1");
    const [{ sig }] = (await project.json("grid g")).xps;
    await project.hasStarted(1);
    await project.ok(`info -f ${sig} --interrupt timeout`);
    const stopped = await until(async () => {
      const xp = await project.json(`info -f ${sig}`);
      return xp.state !== "running" && xp;
    });
    expect([stopped.state, stopped.reason]).toEqual(["new", "held back by a submit limit"]);
    await until(async () => (await project.json("grid g")).submitted.length > 0);
    await project.hasStarted(2);
    await project.ok(`info -f ${sig} --interrupt timeout`);
    expect(await project.reaches(sig, "failed")).toMatchObject({
      reason: "time-out, maxNumTimeout (1) reached",
      restarts: 1,
    });
  },
);
