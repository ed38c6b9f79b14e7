import fs from "node:fs";
import { join } from "node:path";
import { execa, execaSync } from "execa";
import { expect } from "vitest";
import { identify } from "../../src/base/processes.js";
import { Spool, ticketOf } from "../../src/schedulers/local/spool.js";
import { needs } from "../support/needs.js";
import { ROOT, test, until } from "../support/project.js";

test("a queue with 1,000 waiting jobs makes few calls in five seconds", async ({ project, skip }) => {
  needs({ skip }, execaSync("cc", ["--version"], { reject: false }).failed && "a C compiler");
  const spool = new Spool(project.path("queue"));
  const tickets = Array.from({ length: 1001 }, (_, index) => ticketOf(String(index + 1), "job", index));
  spool.enqueue("job", { command: ["true"], slots: 1, count: tickets.length, gpus: 0, after: [] }, tickets);
  spool.move(tickets[0], "pending");
  spool.writeRunning(tickets[0], { leader: identify(), devices: [] });
  const counter = project.write("counter", Buffer.alloc(8)).path("counter");
  const daemon = ["env", `SLOW_FS_COUNTER=${counter}`, process.execPath, join(ROOT, "dist/local-queue.js"), spool.root];
  execa(join(ROOT, "test/slow-fs/run"), [spool.root, "0", ...daemon], { reject: false });

  const beat = () => fs.statSync(join(spool.folder, "heartbeat"), { throwIfNoEntry: false })?.mtimeMs;
  const calls = () => Number(fs.readFileSync(counter).readBigInt64LE());
  const first = await until(beat);
  const before = calls();
  await until(() => beat() > first + 4000);
  expect(calls() - before).toBeGreaterThan(0);
  expect(calls() - before).toBeLessThan(30);
});
