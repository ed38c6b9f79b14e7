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
}

export interface Situation {
  /** `selected` is false for XPs that patterns leave out. */
  wanted: readonly { sheep: Observed; resources: Resources; selected: boolean }[];
  dropped: readonly { sheep: Observed; selected: boolean }[];
  /** Whether another grid lists the XP, or may. */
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

function actionsFor(sheep: Observed, resources: Resources, { rules, origin }: Situation): Action[] {
  const { sig, attempt } = sheep;
  const submits = !rules.cancel && wantsNewJob(sheep, resources, rules);
  const actions: Action[] = [];
  if (rules.cancel ? mayRun(sheep) || isWaiting(sheep) : submits && mayRun(sheep)) {
    actions.push({ kind: "cancel", sig, cause: rules.cancel ? "user" : "replaced" });
  } else if (sheep.live && attempt?.cancelled) actions.push({ kind: "cancel", sig, cause: attempt.cancelled });
  else if (sheep.live && origin === "launch" && attempt?.origin === "grid") actions.push({ kind: "pin", sig });
  if (rules.clear && sheep.stored) actions.push({ kind: "clear", sig });
  else if (rules.acceptDrift && sheep.drift.length > 0) actions.push({ kind: "acceptDrift", sig });
  if (submits) actions.push({ kind: "submit", sig });
  return actions;
}

/** Decides what to do. It is pure: every command, dry run and library call acts on what this returns. */
export function plan(situation: Situation): Plan {
  const { wanted, dropped, rules } = situation;
  const result: Plan = { actions: [], drifted: [], doubted: [], spared: [], postponed: [] };
  if (!rules.clear && !rules.acceptDrift && !rules.cancel) {
    result.drifted = [...wanted, ...dropped]
      .filter(({ sheep }) => sheep.drift.length > 0)
      .map(({ sheep }) => sheep.sig);
    if (result.drifted.length > 0) return result;
  }
  const isInDoubt = (sheep: Observed): boolean => sheep.state === "unknown" && !rules.replace;
  for (const { sheep, selected } of dropped) {
    const { sig, attempt } = sheep;
    if (!mayRun(sheep) && !isWaiting(sheep) && selected) continue;
    const isOthers = situation.wantedElsewhere(sig) || (attempt !== undefined && attempt.origin !== "grid");
    if (selected && isOthers && !rules.cancel) result.spared.push(sig);
    else if (!selected || isInDoubt(sheep)) result.postponed.push(sig);
    else result.actions.push({ kind: "cancel", sig, cause: attempt?.cancelled ?? (rules.cancel ? "user" : "dropped") });
    if (selected && isInDoubt(sheep) && (!isOthers || rules.cancel)) result.doubted.push(sig);
  }
  for (const { sheep, resources, selected } of wanted) {
    if (!selected) continue;
    if (isInDoubt(sheep)) result.doubted.push(sheep.sig);
    else result.actions.push(...actionsFor(sheep, resources, situation));
  }
  return result;
}

export const sigsOf = (actions: readonly Action[], kind: Action["kind"]): string[] =>
  actions.filter((action) => action.kind === kind).map(({ sig }) => sig);
