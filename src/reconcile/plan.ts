// From sheeps to actions. It is pure: every command, dry run and library call acts on what it returns.
import { parentsFirst } from "../base/graph.js";
import type { Healing } from "../store/attempts.js";
import { type Action, type Plan, sigsOf } from "./actions.js";
import { isWantedElsewhere } from "./grid-lists.js";
import { lastingPart } from "./healing.js";
import { judgeAttempt } from "./judge.js";
import { hasRules, type Request, type Rules } from "./pass.js";
import { planRepairs, planUpkeep } from "./plan-upkeep.js";
import {
  type Flock,
  isDue,
  isLive,
  isStoppedEarly,
  isStored,
  isUnderway,
  isWanted,
  mayRun,
  type Sheep,
  type WantedSheep,
  withNeeds,
} from "./sheep.js";
import { mayComeBack } from "./verdict.js";

type Asked = Pick<Request, "grid" | "rules" | "selects" | "isPartial" | "addsToList">;

const hasDrift = ({ evidence }: Sheep): boolean => evidence.drift.length > 0;

/** Its submission was held back or cut off. Unless it is cancelled, it may still land, or be sent by a watching command. */
function isWaiting({ latest }: Sheep): boolean {
  const own = latest && judgeAttempt(latest);
  return own?.state === "new" && ["held", "interrupted", "retry"].includes(own.cause);
}

/** What -C acts on. Its mark also stops a job that only seemed to have ended. */
const mayEverRun = (sheep: Sheep): boolean => mayRun(sheep) || isWaiting(sheep) || mayComeBack(sheep.latest, 0);

const mayRunAgain = ({ state, outOfDate }: Sheep, rules: Rules): boolean =>
  state !== "completed" || rules.replaceDone === true || rules.clear === true || (rules.refresh === true && outOfDate);

/** Cancels the dropped XPs, except those that another grid, a person or a waiting step still wants. */
function planDropped({ wanted, dropped, evidence }: Flock, { rules, selects }: Asked, result: Plan): void {
  if (dropped.length === 0) return;
  const isKept = ({ sig, latest }: Sheep): boolean =>
    isWantedElsewhere(evidence.grids, sig) || (latest !== undefined && latest.attempt.origin !== "grid");
  const waiting = [...wanted, ...dropped.filter((sheep) => isLive(sheep) && isKept(sheep))];
  const needed = withNeeds(waiting.filter((sheep) => sheep.parents.length > 0 && mayRunAgain(sheep, rules)));
  for (const sheep of dropped) {
    if (selects?.(sheep.sig) === false) result.postponed.push(sheep);
    else if (rules.cancel ? !mayEverRun(sheep) : !mayRun(sheep) && !isWaiting(sheep)) {
      if (mayComeBack(sheep.latest, evidence.at)) result.postponed.push(sheep);
    } else if (!rules.cancel && (isKept(sheep) || needed.has(sheep))) result.spared.push(sheep);
    else if (sheep.state === "unknown" && !rules.replace) {
      result.postponed.push(sheep);
      result.doubted.push(sheep);
    } else {
      const cause = sheep.latest?.attempt.cancelled ?? (rules.cancel ? "user" : "dropped");
      result.actions.push({ kind: "cancel", sheep, cause });
    }
  }
}

/** `isNamed` says that a pattern chose it. A bare -R must not undo all the early stops of a grid. */
function wantsNewJob(sheep: WantedSheep, rules: Rules, isNamed: boolean): boolean {
  if (isDue(sheep) || rules.clear) return true;
  if (sheep.state === "completed") return rules.replaceDone === true;
  if (isStoppedEarly(sheep)) return !sheep.xp.place?.contest || (isNamed && rules.replace === true);
  if (["failed", "cancelled", "blocked"].includes(sheep.state)) return rules.retry === true;
  const hasChanged = (): boolean => JSON.stringify(sheep.latest?.attempt.resources) !== JSON.stringify(sheep.resources);
  return rules.replace === true || (rules.update === true && sheep.state === "pending" && hasChanged());
}

/** Whether a new job would bring it up to date. `renewed` says which steps above it get one. Cancelled ones stay so. */
function needsRefresh(sheep: Sheep, renewed: ReadonlyMap<Sheep, boolean>): boolean {
  const { state, parents, outOfDate } = sheep;
  if (state !== "completed" && state !== "failed" && !isUnderway(sheep)) return false;
  if (parents.some((parent) => parent.outOfDate && !renewed.get(parent))) return false;
  return outOfDate || parents.some((parent) => renewed.get(parent));
}

/** A job that a person asks for outlives any grid. */
const pinOf = (sheep: Sheep): Action[] =>
  sheep.latest?.attempt.origin === "grid" && isLive(sheep) ? [{ kind: "pin", sheep, latest: sheep.latest }] : [];

function healingFor(sheep: Sheep): Healing | undefined {
  const before = sheep.latest?.attempt.healing;
  if (sheep.state === "new") return sheep.healing ?? before;
  if (isUnderway(sheep)) return before;
  return lastingPart(before);
}

/** Whether the XP waits for a retry, or for a successor after a time-out. */
function carriesOn(sheep: Sheep): boolean {
  const { attempt, report } = sheep.latest ?? {};
  if (sheep.state !== "new" || sheep.cause === "side run" || sheep.cause === "copied") return false;
  return sheep.cause === "retry" || Boolean(attempt?.healing?.tries || attempt?.resumes || report?.held);
}

function actionsFor(sheep: WantedSheep, submits: boolean, rules: Rules, isByHand: boolean): Action[] {
  const attempt = sheep.latest?.attempt;
  const actions: Action[] = [];
  if (rules.cancel ? mayEverRun(sheep) : (submits || rules.clear) && mayRun(sheep))
    actions.push({ kind: "cancel", sheep, cause: rules.cancel ? "user" : "replaced" });
  // An earlier cancellation did not get through.
  else if (isLive(sheep) && attempt?.cancelled) actions.push({ kind: "cancel", sheep, cause: attempt.cancelled });
  else if (isByHand) actions.push(...pinOf(sheep));
  if (rules.clear && isStored(sheep)) actions.push({ kind: "clear", sheep });
  else if (rules.acceptDrift && hasDrift(sheep)) actions.push({ kind: "acceptDrift", sheep });
  // Replacing a job that was started by hand leaves it as safe from being dropped as it was.
  const origin = isByHand || (isLive(sheep) && attempt?.origin === "launch") ? "launch" : "grid";
  const isLetGoOn = sheep.state === "cancelled" && isStoppedEarly(sheep) && sheep.xp.place?.contest !== undefined;
  const inFull = !rules.clear && (isLetGoOn || attempt?.inFull === true);
  if (submits)
    actions.push({
      kind: "submit",
      sheep,
      origin,
      healing: healingFor(sheep),
      inFull,
      carriesOn: !hasRules(rules) && carriesOn(sheep),
    });
  return actions;
}

/** Goes through the wanted XPs, each after its parents, since a step's fate follows theirs. */
function planWanted({ wanted, evidence }: Flock, asked: Asked, result: Plan): void {
  const { grid, rules } = asked;
  // A pass for part of a grid must not bring back what another command has dropped since.
  const listed =
    asked.isPartial && !asked.addsToList && grid !== undefined ? new Set(evidence.grids.own.sigs) : undefined;
  const selects = (sig: string): boolean => asked.selects?.(sig) !== false && listed?.has(sig) !== false;
  const hasSteps = wanted.some(({ parents }) => parents.length > 0);
  const ordered = hasSteps ? parentsFirst(wanted, ({ parents }) => parents.filter(isWanted)).order : wanted;
  const mayStart = hasSteps && !rules.cancel ? wanted.filter((it) => selects(it.sig) && mayRunAgain(it, rules)) : [];
  const needed = withNeeds(mayStart, rules);
  /** Whether each XP that is acted on ends up with a new job. */
  const renewed = new Map<Sheep, boolean>();
  const willSucceed = (parent: Sheep): boolean =>
    renewed.get(parent) ?? (parent.state === "completed" || (isUnderway(parent) && !parent.latest?.difference));

  for (const sheep of ordered) {
    const { state, parents } = sheep;
    const isSelected = selects(sheep.sig);
    // A queued job waits for particular jobs, so it goes with them.
    const waitsInVain =
      (state === "pending" || state === "blocked") &&
      (parents.some((parent) => renewed.get(parent)) || (isSelected && sheep.evidence.isReparented));
    if (!isSelected && !waitsInVain && !needed.has(sheep)) continue;
    // Only a retry of the step that blocks a row can release that row.
    const own: Rules = isSelected ? rules : { retry: rules.retry, refresh: rules.refresh };
    if (state === "unknown" && !own.replace) {
      result.doubted.push(sheep);
      continue;
    }
    const isRefreshed = own.refresh === true && needsRefresh(sheep, renewed);
    const wants = !own.cancel && (waitsInVain || isRefreshed || wantsNewJob(sheep, own, asked.selects !== undefined));
    const obstacle = wants ? parents.find((parent) => !willSucceed(parent)) : undefined;
    // The patterns left it out, so --clear and --accept_drift did not speak for its folder.
    if (wants && !obstacle && !isSelected && hasDrift(sheep)) result.drifted.push(sheep);
    if (obstacle) result.stranded.push({ sheep, parent: obstacle });
    if (hasSteps && wants && (!obstacle || own.clear)) renewed.set(sheep, !obstacle);
    result.actions.push(...actionsFor(sheep, wants && !obstacle, own, grid === undefined));
  }
  if (grid === undefined) for (const sheep of needed) if (!isWanted(sheep)) result.actions.push(...pinOf(sheep));
}

const emptyPlan = (): Plan => ({ actions: [], drifted: [], doubted: [], spared: [], postponed: [], stranded: [] });

export function plan(flock: Flock, asked: Asked): Plan {
  const { clear, acceptDrift, cancel } = asked.rules;
  const drifted = clear || acceptDrift || cancel ? [] : [...flock.wanted, ...flock.dropped].filter(hasDrift);
  if (drifted.length > 0) return { ...emptyPlan(), drifted };
  const result = { ...emptyPlan(), actions: [...planRepairs(flock), ...planUpkeep(flock)] };
  planDropped(flock, asked, result);
  planWanted(flock, asked, result);
  if (result.drifted.length > 0) return { ...emptyPlan(), drifted: result.drifted };
  // A submission writes the record by itself, and only once an earlier job has let go of the folder.
  const submitted = new Set(sigsOf(result.actions, "submit"));
  const isSpare = ({ kind, sheep }: Action): boolean =>
    kind === "storeRecord" && sheep.evidence.record === "missing" && submitted.has(sheep.sig);
  return { ...result, actions: result.actions.filter((action) => !isSpare(action)) };
}
