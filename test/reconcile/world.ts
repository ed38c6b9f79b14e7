// Random evidence for the pure steps of a pass, and a model of what applying a plan does to it.
import fc from "fast-check";

const [pending, running, gone] = [{ state: "pending" }, { state: "running" }, { state: "gone" }];
const doubted = { name: "job", state: "cancelled", startedAt: 0, unconfirmedSince: 0 };

/** What can be found of a latest attempt. */
const ATTEMPTS = {
  "never submitted": undefined,
  interrupted: { id: undefined, status: gone },
  held: { report: { state: "void", hold: "limit", reason: "held back by a submit limit" } },
  pending: { status: pending },
  running: { status: running, report: { state: "running" } },
  "seen again": { status: pending, verdict: doubted },
  completed: { report: { state: "completed" } },
  purged: { report: { state: "completed" }, purged: ["model.pt"] },
  failed: { report: { state: "failed" } },
  killed: { status: gone, report: { state: "running", startedAt: 1 } },
  "lost its node": { status: { state: "failed", failure: "node", reason: "node failure", mayReturn: true } },
  "cancelled by the user": { cancelled: "user", report: { state: "cancelled" } },
  "being cancelled": { cancelled: "user", status: running },
  dropped: { cancelled: "dropped", status: gone },
  "being replaced": { cancelled: "replaced", status: running },
  unanswered: { status: { state: "unknown" } },
  "unanswered, with a verdict": { status: { state: "unknown" }, verdict: doubted },
};

const oneIn = (odds) => fc.nat(odds - 1).map((draw) => draw === odds - 1);
const RULES = ["retry", "replace", "replaceDone", "refresh", "update", "cancel", "clear", "acceptDrift"];
export const anyRules = fc.record(Object.fromEntries(RULES.map((rule) => [rule, oneIn(5)])));

function evidenceOf({ sig, found, origin, gpus, hasDrift }, parents) {
  const { cancelled, id, ...rest } = { id: "1", ...ATTEMPTS[found] };
  const latest = ATTEMPTS[found] && {
    attempt: { job: { name: "job", id }, origin, resources: { gpus }, cancelled },
    ...rest,
  };
  return {
    folder: { sig },
    record: latest ? "whole" : "no folder",
    drift: latest && hasDrift ? ["lr changed"] : [],
    parents,
    latest,
  };
}

/** Parents are drawn among earlier XPs, and the grid lists its XPs in any order. */
function worldOf(drawn, rules, hasSteps, grid) {
  const draws = drawn.map((draw, at) => ({ ...draw, sig: `s${at}`, selected: !draw.isLeftOut }));
  const parentsOf = ({ parents }, at) =>
    hasSteps && at > 0 ? [...new Set(parents.map((pick) => `s${pick % at}`))] : [];
  const wanted = draws.filter(({ isDropped }) => !isDropped).sort((a, b) => a.place - b.place);
  const listedBy = new Map(draws.filter(({ isShared }) => isShared).map(({ sig }) => [sig, ["other"]]));
  return {
    draws,
    wanted: wanted.map(({ sig }) => ({ xp: { sig }, resources: { gpus: 0 } })),
    request: { grid, rules, selects: (sig) => draws.find((draw) => draw.sig === sig).selected },
    evidence: {
      xps: new Map(draws.map((draw, at) => [draw.sig, evidenceOf(draw, parentsOf(draw, at))])),
      dropped: draws.filter(({ isDropped }) => isDropped).map(({ sig }) => sig),
      grids: { listedBy, awaited: new Set(), damaged: [] },
      at: 1,
    },
  };
}

export function worlds({
  rules = anyRules,
  hasSteps = fc.boolean(),
  only = Object.keys(ATTEMPTS),
  isUnchanged = false,
} = {}) {
  const changed = (odds) => (isUnchanged ? fc.constant(false) : oneIn(odds));
  const draw = fc.record({
    found: fc.constantFrom(...only),
    origin: fc.constantFrom("grid", "grid", "launch", ...(isUnchanged ? [] : ["run"])),
    gpus: fc.nat(1),
    parents: fc.array(fc.nat(), { maxLength: 2 }),
    place: fc.nat(),
    isDropped: changed(4),
    isLeftOut: oneIn(4),
    isShared: oneIn(4),
    hasDrift: changed(25),
  });
  const grid = isUnchanged ? fc.constant("g") : fc.constantFrom("g", undefined);
  return fc
    .tuple(fc.array(draw, { minLength: 1, maxLength: 8, size: "max" }), rules, hasSteps, grid)
    .map((parts) => worldOf(...parts));
}

const withLatest = (xp, change) => ({ ...xp, latest: { ...xp.latest, ...change } });
const withAttempt = (xp, change) => withLatest(xp, { attempt: { ...xp.latest.attempt, ...change } });

const EFFECTS = {
  recordVerdict: (xp, { verdict }) => withLatest(xp, { verdict }),
  pin: (xp) => withAttempt(xp, { origin: "launch" }),
  acceptDrift: (xp) => ({ ...xp, drift: [] }),
  cancel: (xp, { cause }) => withLatest(withAttempt(xp, { cancelled: cause }), { report: { state: "cancelled" } }),
  clear: (xp) => ({ ...xp, record: "no folder", drift: [], latest: undefined }),
  submit(xp, { sheep: { resources }, origin }) {
    const attempt = { job: { name: "next", id: "2" }, origin, resources };
    return { ...xp, record: "whole", latest: { attempt, status: pending } };
  },
};

/** The world after a plan, as the next pass with no rules observes it. */
export function applied(world, { actions }) {
  const xps = new Map(world.evidence.xps);
  for (const action of actions) xps.set(action.sheep.sig, EFFECTS[action.kind](xps.get(action.sheep.sig), action));
  return { ...world, request: { ...world.request, rules: {} }, evidence: { ...world.evidence, xps } };
}
