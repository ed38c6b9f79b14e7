import fs from "node:fs";
import { expect } from "vitest";
import { test } from "../support/project.js";

test("a job that is killed, once while saving, resumes with one value for each step", async ({ project }) => {
  const main = `import fs from "node:fs";
    import { registerArtifactType } from "dora-xp";
    const run = Number(process.env.RUN);
    registerArtifactType("number", {
      save(step, path) {
        fs.writeFileSync(path, "");
        if (run === 2 && step === 4) process.kill(process.pid, "SIGKILL");
        fs.writeFileSync(path, String(step));
      },
      load: (path) => Number(fs.readFileSync(path, "utf8")),
    });
    export default function main({ logger, link }) {
      for (let step = logger.loadCheckpoint("last") ?? 0; step < 6; step++) {
        logger.logMetrics("train", { step, run });
        link.pushMetrics({ run });
        if (run === 1) process.kill(process.pid, "SIGKILL");
        if (step % 2) logger.saveCheckpoint("last", step + 1, "number");
      }
      logger.saveCheckpoint("model", new Map([["w", Float32Array.of(1.5)]]));
      logger.logMetrics("test", { w: logger.loadCheckpoint("model").get("w")[0] });
    }`;
  project.write("train.ts", main).define();
  for (const RUN of ["1", "2"]) expect((await project.dora("run", { env: { RUN } })).exitCode).not.toBe(0);
  await project.ok("run", { env: { RUN: "3" } });
  const columns = "curve(train.step),curve(train.run),curve(run),test.w,artifact.last";
  const [steps, runs, history, w, last] = Object.values((await project.json(["query", "-c", columns]))[0]);
  expect([steps, runs, history, w]).toEqual([[0, 1, 2, 3, 4, 5], [2, 2, 3, 3, 3, 3], runs, 1.5]);
  expect(fs.readdirSync(last.replace(/[^/]*$/, ""))).toHaveLength(2);
});

test("the project's seeding function gets the seed before main, and needs one", async ({ project }) => {
  project.write("train.ts", "export default (xp) => xp.logger.logMetrics('run', { seeded: globalThis.seeded });");
  await project.define("seed(seed) { globalThis.seeded = seed; }").ok("run seed=7");
  expect(await project.json("query -c run.seeded")).toEqual([{ "run.seeded": 7 }]);
  expect((await project.define("config: { lr: 1 }, seed() {}").dora("run")).stderr).toContain('has no "seed"');
});
