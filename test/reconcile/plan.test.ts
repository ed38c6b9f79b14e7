import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { sigsOf } from "../../src/reconcile/actions.js";
import { judge } from "../../src/reconcile/judge.js";
import { plan } from "../../src/reconcile/plan.js";
import { isDue, isLive, isUnderway, mayRun } from "../../src/reconcile/sheep.js";
import { anyRules, applied, worlds } from "./world.js";

const JOB_CHANGES = ["cancel", "clear", "acceptDrift", "submit", "pin"];
const planFor = (world) => {
  const flock = judge(world.wanted, world.evidence);
  return { flock, result: plan(flock, world.request) };
};

/** Checks a claim for every XP of many worlds. `does` lists the kinds of action on that XP's job and folder. */
function always(claim, options = {}) {
  fc.assert(
    fc.property(worlds(options), (world) => {
      const { flock, result } = planFor(world);
      for (const draw of world.draws) {
        const own = result.actions.filter(({ sheep, kind }) => sheep.sig === draw.sig && JOB_CHANGES.includes(kind));
        const does = own.map(({ kind }) => kind);
        claim({ ...draw, sheep: flock.bySig.get(draw.sig), does, result, flock, rules: world.request.rules });
      }
    }),
    { numRuns: 1500 },
  );
}

const NO_RULES = { rules: fc.constant({}) };
const NO_STEPS = { hasSteps: fc.constant(false) };
const changes = (does) => does.filter((kind) => kind !== "pin");

describe("the planner", () => {
  test("cancels whatever may run before it clears or submits, and does nothing twice", () => {
    always(({ sheep, does }) => {
      expect(changes(does).join(" ")).toMatch(/^(cancel ?)?(clear ?|acceptDrift ?)?(submit)?$/);
      if (mayRun(sheep) && (does.includes("submit") || does.includes("clear"))) expect(does[0]).toBe("cancel");
    });
  });

  test("leaves an XP in doubt alone, unless it is replaced", () => {
    always(({ sheep, does, rules }) => {
      if (sheep.state === "unknown" && !rules.replace) expect(does).toEqual([]);
    });
  });

  test("does nothing under drift, unless told to accept, clear or cancel", () => {
    always(({ sheep, result, rules }) => {
      if (sheep.evidence.drift.length === 0 || rules.acceptDrift || rules.clear || rules.cancel) return;
      expect(result).toMatchObject({ actions: [], drifted: expect.arrayContaining([sheep]) });
    });
  });

  test("never starts a job in a folder whose drift was neither accepted nor cleared", () => {
    always(({ sheep, does }) => {
      if (sheep.evidence.drift.length > 0 && does.includes("submit")) expect(does.join()).toMatch(/clear|acceptDrift/);
    });
  });

  test("deletes only selected XPs of the grid under --clear, and submits nothing under -C", () => {
    always(({ does, rules, selected, isDropped }) => {
      if (does.includes("clear")) expect([rules.clear, selected, isDropped]).toEqual([true, true, false]);
      if (rules.cancel || isDropped) expect(does).not.toContain("submit");
    });
  });

  test("touches nothing that patterns leave out", () => {
    always(({ does, selected }) => void (selected || expect(does).toEqual([])), NO_STEPS);
  });

  test("cancels a dropped XP exactly if no one else wants it", () => {
    always(({ sheep, does, rules, result, flock, selected, isDropped, isShared, origin }) => {
      if (!isDropped || !isLive(sheep) || !selected || result.drifted.length > 0) return;
      const isAwaited = flock.wanted.some((it) => it.state !== "completed" && it.parents.includes(sheep));
      const hasChildren = [...flock.bySig.values()].some((it) => it.parents.includes(sheep));
      if (rules.cancel) expect(does).toEqual(["cancel"]);
      else if (isShared || origin !== "grid" || isAwaited) expect(changes(does)).toEqual([]);
      else if (!hasChildren) expect(does).toEqual(["cancel"]);
    });
  });

  test("runs an ended XP again exactly under its rule", () => {
    always(({ sheep, does, rules, result, selected, isDropped, gpus }) => {
      if (!selected || isDropped || rules.cancel || rules.clear || result.drifted.length > 0) return;
      const byState = {
        completed: rules.replaceDone,
        failed: rules.retry,
        cancelled: rules.retry,
        pending: rules.replace || (rules.update && gpus !== 0),
        running: rules.replace,
        unknown: rules.replace,
      };
      expect(does.includes("submit")).toBe(isDue(sheep) || byState[sheep.state]);
    }, NO_STEPS);
  });

  test("submits a step after its parents, and only if each will have a job that can succeed", () => {
    always(({ sheep, does, result }) => {
      const order = sigsOf(result.actions, "submit");
      for (const parent of does.includes("submit") ? sheep.parents : []) {
        if (order.includes(parent.sig)) expect(order.indexOf(parent.sig)).toBeLessThan(order.indexOf(sheep.sig));
        else {
          expect(parent.state === "completed" || isUnderway(parent)).toBe(true);
          expect(
            result.actions
              .filter((action) => action.sheep === parent)
              .map(({ kind }) => kind)
              .join(),
          ).not.toMatch(/cancel|clear/);
        }
      }
    });
  });

  test("replaces a queued step with its parent, or says why it cannot", () => {
    always(({ sheep, does, result, isDropped }) => {
      const submitted = sigsOf(result.actions, "submit");
      if (isDropped || sheep.state !== "pending" || !sheep.parents.some(({ sig }) => submitted.includes(sig))) return;
      expect(does.includes("submit") || result.stranded.some((it) => it.sheep === sheep)).toBe(true);
    });
  });

  test("a refresh reruns a step only for a change above it, and never on a parent that stays out of date", () => {
    let refreshed = 0;
    always(
      ({ sheep, does, result }) => {
        if (!does.includes("submit") || isDue(sheep) || sheep.state === "pending") return;
        const isRenewed = ({ sig }) => sigsOf(result.actions, "submit").includes(sig);
        expect(sheep.outOfDate || sheep.parents.some(isRenewed)).toBe(true);
        expect(sheep.parents.filter((parent) => parent.outOfDate && !isRenewed(parent))).toEqual([]);
        refreshed++;
      },
      { rules: fc.constant({ refresh: true }), hasSteps: fc.constant(true) },
    );
    expect(refreshed).toBeGreaterThan(20);
  });

  test("cancels nothing that any grid wants, unless a rule says so", () => {
    always(({ sheep, does, isDropped, isShared }) => {
      const finishesAnEarlierCancel = sheep.latest?.attempt.cancelled !== undefined;
      // A queued step that waits in vain is replaced, and so stays wanted.
      if ((!isDropped || isShared) && !finishesAnEarlierCancel && !does.includes("submit"))
        expect(does).not.toContain("cancel");
    }, NO_RULES);
  });

  test("plans nothing for an unchanged grid whose jobs are queued or have ended", () => {
    const settled = ["pending", "running", "completed", "failed", "cancelled by the user"];
    fc.assert(
      fc.property(worlds({ ...NO_RULES, ...NO_STEPS, only: settled, isUnchanged: true }), (world) => {
        expect(planFor(world).result.actions).toEqual([]);
      }),
    );
  });

  test("plans nothing once its plan is applied and the world is observed again", () => {
    let acted = 0;
    fc.assert(
      fc.property(worlds({ rules: anyRules.map((rules) => ({ ...rules, cancel: false })) }), (world) => {
        const { flock, result } = planFor(world);
        // A dropped step that is blocked ends by the scheduler's doing, which the model lacks.
        fc.pre(result.drifted.length === 0 && flock.dropped.every(({ state }) => state !== "blocked"));
        acted += result.actions.length;
        const { result: next } = planFor(applied(world, result));
        expect(next.actions.map(({ kind, sheep }) => `${kind} ${sheep.sig}`)).toEqual([]);
      }),
      { numRuns: 1500 },
    );
    expect(acted).toBeGreaterThan(1500);
  });
});

describe("judge", () => {
  test("changes nothing that it is given, and does not depend on the order of the evidence", () => {
    fc.assert(
      fc.property(worlds(), ({ wanted, evidence }) => {
        const before = structuredClone(evidence.xps);
        const states = (xps) =>
          [...judge(wanted, { ...evidence, xps }).bySig.values()]
            .map(({ sig, state, reason }) => [sig, state, reason])
            .sort();
        expect(states(new Map([...evidence.xps].reverse()))).toEqual(states(evidence.xps));
        expect(evidence.xps).toEqual(before);
      }),
    );
  });

  test("lets a job's own last word win, then a sighting, and only then a verdict", () => {
    always(({ sheep }) => {
      const { report, status, attempt, verdict, purged } = sheep.latest ?? {};
      if (report?.state === "completed") expect(sheep.state).toBe(purged ? "failed" : "completed");
      else if (!attempt || attempt.cancelled || report?.state === "failed" || report?.state === "void") return;
      else if (status?.state === "running" || status?.state === "pending") expect(sheep.state).toBe(status.state);
      else if (status?.state === "unknown") expect(sheep.state).toBe(verdict?.state ?? "unknown");
    }, NO_STEPS);
  });

  test("a job that was started only to find its parent failed reads blocked, and one that had begun runs on", () => {
    const stateWith = (report) => {
      const attempt = { job: { name: "j" }, origin: "grid" };
      const xp = (sig, parents, latest) => [sig, { folder: { sig }, parents, latest: { attempt, ...latest } }];
      const xps = new Map([
        xp("a", [], { report: { state: "failed" } }),
        xp("b", ["a"], { report, status: { state: "running" } }),
      ]);
      const sheep = judge([], { xps, dropped: [] }).bySig.get("b");
      return [sheep.state, isLive(sheep), isDue(sheep)];
    };
    expect(stateWith(undefined)).toEqual(["blocked", true, true]);
    expect(stateWith({ state: "running" })).toEqual(["running", true, false]);
  });
});
