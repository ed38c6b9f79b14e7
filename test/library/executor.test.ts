import fs from "node:fs";
import { describe, expect } from "vitest";
import { ROOT, test } from "../support/project.js";
import { test as onSlurm } from "../support/slurm.js";
import { executorSuite, script } from "./executor-suite.js";

for (const [name, on] of Object.entries({ local: test, slurm: onSlurm })) {
  executorSuite(name, on);

  describe.concurrent(`an executor on ${name}`, () => {
    on("caps an array, and gives a result for each rank", async ({ project }) => {
      const answer = await script(
        project,
        `
        const jobs = await fn("alone").map([[1], [2], [3]], { parallelism: 1 });
        const ranks = await executor.slurm({ gpus: 2 }).fn("work.ts", "rank").submit();
        const onCpus = await executor.slurm({ gpus: 0, tasksPerNode: 2 }).fn("work.ts", "rank").submit();
        return [await Promise.all(jobs.map((job) => job.result())), await ranks.results(), await onCpus.results()];`,
      );
      expect(answer).toEqual([
        [1, 2, 3],
        [0, 1],
        [0, 1],
      ]);
    });

    on(
      "restarts a warned function with what its checkpoint returns, unless it declines",
      async ({ project }) => {
        const [resumed, declined, plain] = await script(
          project,
          `
        const jobs = await executor.batch([fn("count").call(0, false), fn("count").call(0, true), fn("gate").call("plain")]);
        for (const name of ["neverfalse", "nevertrue", "plain"]) await exists(name + ".started");
        for (const job of jobs) await job.interrupt("timeout");
        return [await jobs[0].result(), await failure(jobs[1].result()), await failure(jobs[2].result())];`,
        );
        expect(resumed).toBe(20);
        for (const { message } of [declined, plain]) expect(message).toContain("time-out, requeue declined");
      },
      240_000,
    );
  });
}

describe.concurrent("an executor", () => {
  test("takes results as they come, and cancels", async ({ project }) => {
    const answer = await script(
      project,
      `
      const jobs = await Promise.all(["a", "b", "c"].map((name) => fn("gate").submit(name)));
      await exists("a.started");
      const seen = [await jobs[0].state()];
      fs.writeFileSync("c", "");
      for await (const job of asCompleted(jobs)) {
        seen.push(await job.result().catch((error) => error instanceof JobError && error.state));
        if (job === jobs[2]) await jobs[0].cancel();
        if (job === jobs[0]) fs.writeFileSync("b", "");
      }
      return seen;`,
    );
    expect(answer).toEqual(["running", "c", "cancelled", "b"]);
  });

  test("packs calls, and retries one that met a bad node", async ({ project }) => {
    const body = `const packed = executor.slurm({ gpus: 0, pack: 2, autoRetry: true });
      const jobs = await packed.batch([fn("add").call(1, 2), fn("flaky").call()]);
      return [new Set(jobs.map((job) => job.schedulerId)).size, ...(await Promise.all(jobs.map((job) => job.result())))];`;
    expect(await script(project, body)).toEqual([1, 3, "healed"]);
  });

  test("goes on in the function that a checkpoint names, and stays there", async ({ project }) => {
    const body = `const job = await fn("begin").submit();
      for (const name of ["begun", "carrying"]) { await exists(name + ".started"); await job.interrupt("timeout"); }
      return job.result();`;
    expect(await script(project, body)).toBe("carried on 2");
  });

  test("requeues a preempted function that has no checkpoint", async ({ project }) => {
    const body = `const job = await fn("gate").submit("a"); await exists("a.started"); fs.rmSync("a.started");
      await job.interrupt(); await exists("a.started"); fs.writeFileSync("a", ""); return job.result();`;
    expect(await script(project, body)).toBe("a");
  });

  test("carries rich values whole, and refuses at once what it cannot", async ({ project }) => {
    const [same, ...errors] = await script(
      project,
      `
      const value = { when: new Date(5), map: new Map([[1n, new Float32Array([0.5])]]), nan: NaN, none: undefined };
      value.self = value;
      const refused = [await failure(fn("echo").submit({ a: [() => 1] })), await failure(fn("echo").map([[1], [new (class Model {})()]]))];
      if (fs.existsSync("logs/xps")) throw new Error("something was stored");
      const back = await (await fn("echo").submit(value)).result();
      const late = await Promise.all(["closure", "absent"].map(async (name) => failure((await fn(name).submit()).result())));
      return [(await import("node:util")).isDeepStrictEqual(back, value), ...refused, ...late, await failure(executor.findJob("77"))];`,
    );
    expect(same).toBe(true);
    const expected = [
      "arguments.0.a.0 is a function",
      "arguments.0 is a Model",
      "next is a function",
      'no function "absent"',
      "no job 77",
    ];
    expect(errors.map(({ message }) => message)).toEqual(expected.map((text) => expect.stringContaining(text)));
  });

  test("ends a function that leaves a timer, and explains one that can never return", async ({ project }) => {
    const body = `const [leak, stall] = await executor.batch([fn("leak").call(), fn("stall").call()]);
      return [await leak.result(), (await failure(stall.result())).message];`;
    expect(await script(project, body)).toEqual(["done", expect.stringContaining("nothing is left to settle")]);
  });

  test("asCompleted refuses jobs that were not awaited", async ({ project }) => {
    const body = `return Promise.all([fn("add").map([]), [Promise.resolve()]].map((jobs) => failure(asCompleted(jobs).next())));`;
    for (const { message } of await script(project, body)) expect(message).toContain("Await submit()");
  });

  test("runs commands, whose arguments stay text", async ({ project }) => {
    const [output, error] = await script(
      project,
      `
      const bad = await executor.command(["sh", "-c", "echo no space >&2; exit 7"]).submit();
      return [await (await executor.command(["printf", "%s|%s"]).submit("$HOME; a", 2)).result(), await failure(bad.result())];`,
    );
    expect(output).toBe("$HOME; a|2");
    expect(error.message).toMatch(/exit 7[\s\S]*no space/);
  });

  test("in debug mode, calls the function in the caller's process", async ({ project }) => {
    const body = `return [(await (await fn("pid").submit()).result()) === process.pid, await failure((await fn("fail").submit()).result())];`;
    expect(await script(project, body, "debug: true")).toMatchObject([true, { cause: { name: "RangeError" } }]);
  });

  test("stops a module that would submit itself for ever", async ({ project }) => {
    project.write(
      "self.mjs",
      `import { createExecutor } from "${ROOT}/dist/index.js"; export const f = () => 1;
      await (await createExecutor({ folder: "logs" })).fn(import.meta.url, "f").submit();`,
    );
    const { message } = await script(
      project,
      'return failure((await executor.fn("self.mjs", "f").submit()).result());',
    );
    expect(message).toContain("submits jobs when it is imported");
    expect(fs.readdirSync(project.path("logs/xps"))).toHaveLength(1);
  });
});
