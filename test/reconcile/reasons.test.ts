// Decisions rest on typed fields. Only the files of earlier releases are read by their reason.
import { describe, expect } from "vitest";
import { stateText } from "../../src/base/files.js";
import { judgeAttempt } from "../../src/reconcile/judge.js";
import { verdictOn } from "../../src/reconcile/verdict.js";
import { failureOf } from "../../src/runner/outcome.js";
import { parseListing } from "../../src/schedulers/slurm/replies.js";
import { readAttempts } from "../../src/store/read-attempts.js";
import { XpFolder } from "../../src/store/xp-folder.js";
import { SheepRow } from "../../src/view/sheep-row.js";
import { test } from "../world/project.js";

const job = { scheduler: "slurm", name: "job", index: 0, id: "1" };
const attempt = { job, origin: "grid", resources: { autoRetry: true, mem: "1G" } };
const failedAs = (fields) => ({ name: "job", state: "failed", ...fields });

async function stored(project, files) {
  const folder = new XpFolder("sig", project.path("xp"));
  const path = (name) => folder.attempt(1)[name].path.slice(project.folder.length + 1);
  for (const [name, data] of Object.entries({ attempt, ...files })) project.write(path(name), stateText(data));
  return (await readAttempts(folder)).latest;
}

describe("the files of earlier releases", () => {
  test.for([
    ["held back by a submit limit", "held"],
    ["held back until its parents can be waited for", "held"],
    ["held back, since a job could not submit it", "held"],
    ["rejected by the scheduler", "interrupted"],
    [undefined, "interrupted"],
  ])("a void report with %j is %s", async ([reason, cause], { project }) => {
    const latest = await stored(project, { report: { state: "void", reason } });
    expect(judgeAttempt(latest)).toEqual({ state: "new", cause, reason });
  });

  test.for([
    ["out of memory", "new"],
    ["node failure", "new"],
    ["exit 1, CUDA out of memory", "failed"],
    ["time-out", "failed"],
  ])("under autoRetry, a verdict of %j is %s", async ([reason, state], { project }) => {
    expect(judgeAttempt(await stored(project, { verdict: failedAs({ reason }) })).state).toBe(state);
  });

  test.for([
    ["time-out, maxNumTimeout (1) reached", "timeout", undefined],
    ["rank 1: out of memory", "memory", undefined],
    ["exit 1, CUDA out of memory", "gpu memory", undefined],
    ["node failure", "node", undefined],
    ["lost rank 1 on n2, which ssh was to run", "lost rank", undefined],
    ["exit 3", "exit", 3],
    ["rank 0: exit 3", "exit", undefined],
    ["stalled", "other", undefined],
  ])("a report of %j has the failure %s", async ([reason, failure, exitCode], { project }) => {
    const { report } = await stored(project, { report: { state: "failed", reason } });
    expect([report.reason, report.failure, report.exitCode]).toEqual([reason, failure, exitCode]);
  });
});

describe("a reworded message changes no decision", () => {
  test("on holding back", async ({ project }) => {
    const latest = await stored(project, { report: { state: "void", hold: "limit", reason: "reworded" } });
    expect(judgeAttempt(latest).cause).toBe("held");
  });

  test.for([
    ["memory", "reworded", "new"],
    ["other", "out of memory", "failed"],
  ])("on retrying %s, told as %j", async ([failure, reason, state], { project }) => {
    expect(judgeAttempt(await stored(project, { verdict: failedAs({ failure, reason }) })).state).toBe(state);
  });

  test("on whether the job or its scheduler knows better", () => {
    const report = { state: "killed", failure: "timeout", reason: "the job's" };
    const given = (failure, reason) => verdictOn({ attempt, report, status: { state: "failed", failure, reason } }, 0);
    expect(given("exit", "reworded")).toMatchObject({ failure: "timeout", reason: "the job's" });
    expect(given("memory", "exit by memory")).toMatchObject({ failure: "memory", reason: "exit by memory" });
  });

  test("on what a launcher saw", () => {
    const first = { rank: 0, exitCode: 1, signal: null };
    const given = (trouble) => failureOf(first, { reports: [first], complete: true, trouble });
    expect(given({ failure: "node", reason: "reworded" })).toMatchObject({ cause: "node", reason: "reworded" });
    expect(given(undefined)).toMatchObject({ failure: "exit", exitCode: 1, reason: "exit 1", cause: undefined });
  });

  test("on a damaged file", () => {
    const sheep = { state: "unknown", isDamaged: true, reason: "reworded", evidence: { drift: [] } };
    expect(new SheepRow(0, sheep).remarks).toEqual(["damaged state file"]);
  });
});

test("Slurm's endings each have their kind", () => {
  const failureIn = (state) => parseListing(`1|${state}|1:0|a`, "sacct")[0].status.failure;
  const states = ["TIMEOUT", "OUT_OF_MEMORY", "NODE_FAIL", "PREEMPTED", "FAILED"];
  expect(states.map(failureIn)).toEqual(["timeout", "memory", "node", "other", "exit"]);
});
