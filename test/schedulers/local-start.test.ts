import fs from "node:fs";
import { expect, vi } from "vitest";
import { identify } from "../../src/base/processes.js";
import { LocalScheduler } from "../../src/schedulers/local/scheduler.js";
import { Spool, ticketOf } from "../../src/schedulers/local/spool.js";
import { test } from "../support/project.js";

test("a job that the queue starts during a query is not taken for gone", async ({ project }) => {
  const spool = new Spool(project.path("queue"));
  const ticket = ticketOf("1", "job", 0);
  spool.enqueue("job", { command: ["true"] }, [ticket]);
  spool.move(ticket, "pending");
  const { liveness } = Spool.prototype;
  vi.spyOn(Spool.prototype, "liveness").mockImplementationOnce(() => {
    const before = liveness.call(spool, ticket);
    spool.writeRunning(ticket, { leader: identify(), devices: [] });
    return before;
  });
  const scheduler = new LocalScheduler(spool.root, {});
  const jobs = [{ scheduler: "local", name: "job", index: 0, id: "1", submittedAt: 0 }];
  expect(await scheduler.query(jobs)).toEqual([{ state: "pending", id: "1" }]);
  expect(await scheduler.query(jobs)).toEqual([{ state: "running", id: "1" }]);
});

test.for([false, true])(
  "a job that is requeued during a query is not taken for gone (started again: %s)",
  async (again, { project }) => {
    const spool = new Spool(project.path("queue"));
    const ticket = ticketOf("1", "job", 0);
    spool.enqueue("job", { command: ["true"] }, [ticket]);
    spool.move(ticket, "pending");
    spool.writeRunning(ticket, { leader: { ...identify(), started: "0" }, devices: [] });
    vi.spyOn(Spool.prototype, "liveness").mockImplementationOnce(() => {
      spool.move(ticket, "running");
      if (again) spool.move(ticket, "pending");
      return "dead";
    });
    const scheduler = new LocalScheduler(spool.root, {});
    const jobs = [{ scheduler: "local", name: "job", index: 0, id: "1", submittedAt: 0 }];
    for (const _ of [1, 2]) expect(await scheduler.query(jobs)).toEqual([{ state: "pending", id: "1" }]);
  },
);

test("a job that is submitted just after a look has asked about it is not taken for cancelled", async ({ project }) => {
  project.define("local: { jobs: 1 }").grid("g", "for (const seed of [1, 2]) launcher({ seed, wait: true });");
  const [, { sig, folder }] = (await project.json("grid g")).xps;
  await project.hasStarted(1);
  // Take the second job back to the moment before its submission, which ends once the queue has been listed.
  const pending = `${new Spool(project.path("outputs/.dora/schedulers/local")).folder}/pending`;
  const [ticket] = fs.readdirSync(pending);
  const path = `${folder}/.dora/attempts/1.json`;
  const attempt = JSON.parse(project.read(path));
  fs.rmSync(`${pending}/${ticket}`);
  fs.writeFileSync(path, JSON.stringify({ ...attempt, job: { ...attempt.job, id: undefined } }));
  project.write(
    "submit.cjs",
    `const fs = require("fs"), { readdirSync } = fs;
    let listings = 0;
    fs.readdirSync = (folder, ...rest) => {
      const names = readdirSync(folder, ...rest);
      if (folder.endsWith("/pending") && ++listings === 2) {
        fs.writeFileSync(folder + "/${ticket}", "");
        fs.writeFileSync(${JSON.stringify(path)}, ${JSON.stringify(JSON.stringify(attempt))});
      }
      return names;
    };`,
  );
  const { state } = await project.json(`info -f ${sig}`, { env: { NODE_OPTIONS: "--require ./submit.cjs" } });
  expect(state).toBe("pending");
});
