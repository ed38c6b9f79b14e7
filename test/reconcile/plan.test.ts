import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { plan, sigsOf } from "../../src/reconcile/plan.js";
import { judge } from "../../src/reconcile/sheep.js";

/** The combinations that `judge` gives. */
const CONDITIONS = [
  { state: "new", due: true, attempt: undefined },
  { state: "new", due: true },
  { state: "pending", live: true },
  { state: "running", live: true },
  { state: "completed" },
  { state: "failed" },
  { state: "cancelled", cause: "user" },
  { state: "cancelled", cause: "user", live: true },
  { state: "cancelled", cause: "dropped", due: true },
  { state: "cancelled", cause: "replaced", due: true, live: true },
  { state: "unknown" },
];
const oneIn = (odds) => fc.nat(odds - 1).map((draw) => draw === odds - 1);
const drawn = fc.record({
  condition: fc.constantFrom(...CONDITIONS),
  origin: fc.constantFrom("grid", "grid", "launch", "run"),
  gpus: fc.nat(1),
  parents: fc.array(fc.nat(), { maxLength: 2 }),
  place: fc.nat(),
  isDropped: oneIn(4),
  isLeftOut: oneIn(4),
  isShared: oneIn(4),
  hasDrift: oneIn(25),
});
const RULES = ["retry", "replace", "replaceDone", "update", "cancel", "clear", "acceptDrift"];
const anyRules = fc.record(Object.fromEntries(RULES.map((rule) => [rule, oneIn(5)])));

const isUnderway = ({ state }) => state === "pending" || state === "running";

/** Parents are drawn among earlier XPs, and the grid lists its XPs in any order. */
function situationOf(draws, rules, hasSteps, origin) {
  const all = [];
  for (const [at, draw] of draws.entries()) {
    const { cause, ...condition } = draw.condition;
    const attempt = { origin: draw.origin, resources: { gpus: draw.gpus }, cancelled: cause };
    const sheep = { sig: `s${at}`, live: false, due: false, attempt, ...condition };
    sheep.stored = sheep.attempt !== undefined;
    sheep.drift = sheep.stored && draw.hasDrift ? ["lr changed"] : [];
    const parents = hasSteps && at > 0 ? [...new Set(draw.parents.map((pick) => all[pick % at].sheep))] : [];
    if (parents.length > 0) sheep.upstream = parents;
    const isStuck = parents.some(
      ({ state, due }) => ["failed", "blocked"].includes(state) || (state === "cancelled" && !due),
    );
    if (isStuck && (sheep.due || sheep.state === "pending")) Object.assign(sheep, { state: "blocked", due: true });
    all.push({ ...draw, sheep, resources: { gpus: 0 }, selected: !draw.isLeftOut });
  }
  return {
    all,
    wanted: all.filter(({ isDropped }) => !isDropped).sort((a, b) => a.place - b.place),
    dropped: all.filter(({ isDropped }) => isDropped),
    wantedElsewhere: (sig) => all.some(({ sheep, isShared }) => isShared && sheep.sig === sig),
    origin,
    rules,
  };
}

/** Checks a claim for every XP of many situations. `does` lists the kinds of action on that XP. */
function always(claim, { rules = anyRules, hasSteps = fc.boolean() } = {}) {
  const draws = fc.array(drawn, { minLength: 1, maxLength: 8, size: "max" });
  const origin = fc.constantFrom("grid", "launch");
  fc.assert(
    fc.property(fc.tuple(draws, rules, hasSteps, origin), (parts) => {
      const situation = situationOf(...parts);
      const result = plan(situation);
      for (const entry of situation.all) {
        const does = result.actions.filter(({ sig }) => sig === entry.sheep.sig).map(({ kind }) => kind);
        claim({ ...entry, does, result, situation, rules: situation.rules });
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
      if ((sheep.live || sheep.state === "unknown") && (does.includes("submit") || does.includes("clear")))
        expect(does[0]).toBe("cancel");
    });
  });

  test("leaves an XP in doubt alone, unless it is replaced", () => {
    always(({ sheep, does, rules }) => {
      if (sheep.state === "unknown" && !rules.replace) expect(does).toEqual([]);
    });
  });

  test("does nothing under drift, unless told to accept, clear or cancel", () => {
    always(({ sheep, result, rules }) => {
      if (sheep.drift.length === 0 || rules.acceptDrift || rules.clear || rules.cancel) return;
      expect(result).toMatchObject({ actions: [], drifted: expect.arrayContaining([sheep.sig]) });
    });
  });

  test("never starts a job in a folder whose drift was neither accepted nor cleared", () => {
    always(({ sheep, does }) => {
      if (sheep.drift.length > 0 && does.includes("submit")) expect(does.join()).toMatch(/clear|acceptDrift/);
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
    always(({ sheep, does, rules, result, situation, selected, isDropped, isShared, origin }) => {
      if (!isDropped || !sheep.live || !selected || result.drifted.length > 0) return;
      const isAwaited = situation.wanted.some(
        (it) => it.sheep.state !== "completed" && it.sheep.upstream?.includes(sheep),
      );
      const hasChildren = situation.all.some((it) => it.sheep.upstream?.includes(sheep));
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
      expect(does.includes("submit")).toBe(sheep.due || byState[sheep.state]);
    }, NO_STEPS);
  });

  test("submits a step after its parents, and only if each will have a job that can succeed", () => {
    always(({ sheep, does, result }) => {
      const order = sigsOf(result.actions, "submit");
      for (const parent of does.includes("submit") ? (sheep.upstream ?? []) : []) {
        if (order.includes(parent.sig)) expect(order.indexOf(parent.sig)).toBeLessThan(order.indexOf(sheep.sig));
        else {
          expect(parent.state === "completed" || isUnderway(parent)).toBe(true);
          expect(
            changes(result.actions.filter(({ sig }) => sig === parent.sig).map(({ kind }) => kind)).join(),
          ).not.toMatch(/cancel|clear/);
        }
      }
    });
  });

  test("replaces a queued step with its parent, or says why it cannot", () => {
    always(({ sheep, does, result, isDropped }) => {
      const submitted = sigsOf(result.actions, "submit");
      if (isDropped || sheep.state !== "pending" || !sheep.upstream?.some(({ sig }) => submitted.includes(sig))) return;
      expect(does.includes("submit") || result.stranded.some(({ sig }) => sig === sheep.sig)).toBe(true);
    });
  });

  test("has nothing left to submit once its plan is carried out", () => {
    always(({ sheep, situation, result }) => {
      if (sheep !== situation.all.at(-1).sheep) return;
      for (const { sheep, resources } of situation.all) {
        if (!sigsOf(result.actions, "submit").includes(sheep.sig)) continue;
        Object.assign(sheep, { state: "pending", live: true, due: false, attempt: { origin: "grid", resources } });
      }
      expect(sigsOf(plan(situation).actions, "submit")).toEqual([]);
    }, NO_RULES);
  });
});

test("a job that was started only to find its parent failed reads blocked, and one that had begun runs on", () => {
  const started = { job: { name: "j" }, status: { state: "running" }, blockedBy: { sig: "a", state: "failed" } };
  expect(judge(started)).toMatchObject({ state: "blocked", live: true, due: true });
  expect(judge({ ...started, report: { state: "running" } }).state).toBe("running");
});
