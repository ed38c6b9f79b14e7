import { parentsFirst } from "../base/graph.js";
import type { Resources } from "../schedulers/resources.js";
import type { Attempt, CancelCause } from "../store/attempts.js";
import type { Condition } from "./sheep.js";

/** What to do beyond scheduling the missing XPs and cancelling the dropped ones. */
export interface Rules {
  /** Schedule failed and cancelled XPs again. */
  retry?: boolean | undefined;
  /** Replace pending and running jobs, and those in an unknown state. */
  replace?: boolean | undefined;
  /** Schedule completed XPs again. */
  replaceDone?: boolean | undefined;
  /** Replace pending jobs whose resources changed. */
  update?: boolean | undefined;
  /** Cancel, and schedule nothing. */
  cancel?: boolean | undefined;
  /** Cancel, delete the XP folders, and start again. */
  clear?: boolean | undefined;
  /** Take today's config for XPs whose defaults changed. */
  acceptDrift?: boolean | undefined;
}

export interface Observed extends Condition {
  sig: string;
  stored: boolean;
  drift: readonly string[];
  attempt?: Pick<Attempt, "origin" | "resources" | "cancelled"> | undefined;
  upstream?: readonly Observed[] | undefined;
  isReparented?: boolean;
}

interface Entry {
  sheep: Observed;
  resources: Resources;
  /** False for XPs that patterns leave out. */
  selected: boolean;
}

export interface Situation {
  wanted: readonly Entry[];
  dropped: readonly { sheep: Observed; selected: boolean }[];
  /** Whether another grid lists the XP or waits for it, or may. */
  wantedElsewhere(sig: string): boolean;
  origin: Attempt["origin"];
  rules: Rules;
}

export type Action =
  | { kind: "cancel"; sig: string; cause: CancelCause }
  | { kind: "clear" | "acceptDrift" | "submit" | "pin"; sig: string };

export interface Plan {
  actions: Action[];
  /** XPs whose changed defaults hold everything up. If there are any, there are no actions. */
  drifted: string[];
  /** XPs that were left alone because their state is unknown. */
  doubted: string[];
  /** Dropped XPs that keep running for someone else. */
  spared: string[];
  /** Dropped XPs that a later pass must look at again. */
  postponed: string[];
  /** XPs that get no job, because a parent has none and gets none. */
  stranded: { sig: string; parent: string }[];
}

const mayRun = (sheep: Observed): boolean => sheep.live || sheep.state === "unknown";

/** Its submission was held back or cut off. Unless it is cancelled, it may still land, or be sent by a watching command. */
const isWaiting = (sheep: Observed): boolean => sheep.state === "new" && sheep.attempt !== undefined;

function wantsNewJob(sheep: Observed, resources: Resources, rules: Rules): boolean {
  if (sheep.due || rules.clear) return true;
  if (sheep.state === "completed") return rules.replaceDone === true;
  if (sheep.state === "failed" || sheep.state === "cancelled") return rules.retry === true;
  const hasChanged = (): boolean => JSON.stringify(sheep.attempt?.resources) !== JSON.stringify(resources);
  return rules.replace === true || (rules.update === true && sheep.state === "pending" && hasChanged());
}

function actionsFor(sheep: Observed, submits: boolean, rules: Rules, origin: Attempt["origin"]): Action[] {
  const { sig, attempt } = sheep;
  const actions: Action[] = [];
  if (rules.cancel ? mayRun(sheep) || isWaiting(sheep) : (submits || rules.clear) && mayRun(sheep)) {
    actions.push({ kind: "cancel", sig, cause: rules.cancel ? "user" : "replaced" });
  } else if (sheep.live && attempt?.cancelled) actions.push({ kind: "cancel", sig, cause: attempt.cancelled });
  else if (sheep.live && origin === "launch" && attempt?.origin === "grid") actions.push({ kind: "pin", sig });
  if (rules.clear && sheep.stored) actions.push({ kind: "clear", sig });
  else if (rules.acceptDrift && sheep.drift.length > 0) actions.push({ kind: "acceptDrift", sig });
  if (submits) actions.push({ kind: "submit", sig });
  return actions;
}

/** Adds to `sheeps` the unfinished steps that they wait for, however far above. */
export function withNeeds(sheeps: Iterable<Observed>): Set<Observed> {
  const all = new Set(sheeps);
  for (const sheep of all) for (const parent of sheep.upstream ?? []) if (parent.state !== "completed") all.add(parent);
  return all;
}

const isUnderway = ({ state }: Observed): boolean => state === "pending" || state === "running";
const mayRunAgain = ({ state }: Observed, rules: Rules): boolean =>
  state !== "completed" || rules.replaceDone === true || rules.clear === true;

function planWanted({ wanted, rules, origin }: Situation, result: Plan): void {
  const hasSteps = wanted.some(({ sheep }) => sheep.upstream);
  const entries = new Map(hasSteps ? wanted.map((entry) => [entry.sheep, entry]) : []);
  const ordered = hasSteps
    ? parentsFirst([...entries.keys()], (sheep) => sheep.upstream).order.map((sheep) => entries.get(sheep) as Entry)
    : wanted;
  const asked = hasSteps && !rules.cancel ? wanted.filter(({ selected }) => selected).map(({ sheep }) => sheep) : [];
  const needed = withNeeds(asked.filter((sheep) => mayRunAgain(sheep, rules)));
  /** Whether each XP that is acted on ends up with a new job. */
  const renewed = new Map<Observed, boolean>();
  const willSucceed = (parent: Observed): boolean =>
    renewed.get(parent) ?? (parent.state === "completed" || isUnderway(parent));
  for (const { sheep, resources, selected } of ordered) {
    const { sig, state, upstream } = sheep;
    // A queued job waits for particular jobs, so it goes with them.
    const waitsInVain =
      (state === "pending" || state === "blocked") &&
      (upstream?.some((parent) => renewed.get(parent)) || (selected && sheep.isReparented));
    if (!selected && !waitsInVain && !needed.has(sheep)) continue;
    // Only a retry of the step that blocks a row can release that row.
    const own: Rules = selected ? rules : { retry: rules.retry };
    if (state === "unknown" && !own.replace) {
      result.doubted.push(sig);
      continue;
    }
    const wants = !own.cancel && (waitsInVain || wantsNewJob(sheep, resources, own));
    const obstacle = wants ? upstream?.find((parent) => !willSucceed(parent)) : undefined;
    // The patterns left it out, so --clear and --accept_drift did not speak for its folder.
    if (wants && !obstacle && !selected && sheep.drift.length > 0) result.drifted.push(sig);
    if (obstacle) result.stranded.push({ sig, parent: obstacle.sig });
    if (hasSteps && wants && (!obstacle || own.clear)) renewed.set(sheep, !obstacle);
    result.actions.push(...actionsFor(sheep, wants && !obstacle, own, origin));
  }
  // A job that was started by hand outlives any grid, and so must the steps that it waits for.
  for (const sheep of origin === "launch" ? needed : []) {
    if (!entries.has(sheep) && sheep.live && sheep.attempt?.origin === "grid")
      result.actions.push({ kind: "pin", sig: sheep.sig });
  }
}

const emptyPlan = (): Plan => ({ actions: [], drifted: [], doubted: [], spared: [], postponed: [], stranded: [] });

/** Decides what to do. It is pure: every command, dry run and library call acts on what this returns. */
export function plan(situation: Situation): Plan {
  const { wanted, dropped, rules } = situation;
  const result = emptyPlan();
  if (!rules.clear && !rules.acceptDrift && !rules.cancel) {
    result.drifted = [...wanted, ...dropped]
      .filter(({ sheep }) => sheep.drift.length > 0)
      .map(({ sheep }) => sheep.sig);
    if (result.drifted.length > 0) return result;
  }
  const isInDoubt = (sheep: Observed): boolean => sheep.state === "unknown" && !rules.replace;
  const isKept = ({ sig, attempt }: Observed): boolean =>
    situation.wantedElsewhere(sig) || (attempt !== undefined && attempt.origin !== "grid");
  const waiting =
    dropped.length > 0
      ? [...wanted, ...dropped.filter(({ sheep }) => sheep.upstream && sheep.live && isKept(sheep))]
      : [];
  const needed = withNeeds(
    waiting.map(({ sheep }) => sheep).filter((sheep) => sheep.upstream && mayRunAgain(sheep, rules)),
  );
  for (const { sheep, selected } of dropped) {
    const { sig, attempt } = sheep;
    if (!mayRun(sheep) && !isWaiting(sheep) && selected) continue;
    const isOthers = isKept(sheep) || needed.has(sheep);
    if (selected && isOthers && !rules.cancel) result.spared.push(sig);
    else if (!selected || isInDoubt(sheep)) result.postponed.push(sig);
    else result.actions.push({ kind: "cancel", sig, cause: attempt?.cancelled ?? (rules.cancel ? "user" : "dropped") });
    if (selected && isInDoubt(sheep) && (!isOthers || rules.cancel)) result.doubted.push(sig);
  }
  planWanted(situation, result);
  return result.drifted.length > 0 ? { ...emptyPlan(), drifted: result.drifted } : result;
}

export const sigsOf = (actions: readonly Action[], kind: Action["kind"]): string[] =>
  actions.filter((action) => action.kind === kind).map(({ sig }) => sig);
