import { linkParents } from "../reconcile/observe.js";
import { inStepOrder, judgeSteps } from "../reconcile/steps.js";
import type { Store } from "../store/store.js";
import type { StoredXp } from "./stored-xp.js";

/** Finds which of these are blocked or out of date, as a grid would. Says whether any of them changed. */
export function judgeStoredSteps(store: Store, xps: readonly StoredXp[]): boolean {
  const steps = xps.filter((xp) => xp.entry.parents?.length);
  if (steps.length === 0) return false;
  const standing = (): string => steps.map(({ sheep }) => [sheep.state, sheep.reason, sheep.outOfDate]).join();
  const before = standing();
  const sheeps = xps.map((xp) => xp.sheep);
  linkParents({ store }, sheeps);
  judgeSteps(inStepOrder(sheeps));
  for (const xp of steps) xp.forgetAttempt();
  return standing() !== before;
}
