// What `plan` can decide. Only `apply` carries it out.
import type { Attempt, CancelCause, Healing, Report, Verdict } from "../store/attempts.js";
import type { AttemptEvidence } from "./evidence.js";
import type { Sheep, WantedSheep } from "./sheep.js";

/** Writes down what was learnt about a job, or sees to its queue. It needs no lock, so a watching command does it too. */
export type Upkeep =
  /** With no verdict, the job was sighted again, and the stored one is withdrawn. */
  | { kind: "recordVerdict"; sheep: Sheep; latest: AttemptEvidence; verdict: Verdict | undefined }
  | { kind: "tend"; sheep: Sheep; latest: AttemptEvidence };

export type Action =
  | Upkeep
  /** These three give an XP the files that it lacks: another tool made it, or one of them is damaged. */
  | { kind: "storeRecord"; sheep: WantedSheep }
  | { kind: "storeAttempt"; sheep: Sheep; latest: AttemptEvidence }
  | { kind: "storeReport"; sheep: Sheep; latest: AttemptEvidence; report: Report }
  | { kind: "retag"; sheep: WantedSheep }
  | { kind: "acceptDrift"; sheep: WantedSheep }
  /** Makes a grid's job one that was started by hand, which no grid cancels. */
  | { kind: "pin"; sheep: Sheep; latest: AttemptEvidence }
  | { kind: "cancel"; sheep: Sheep; cause: CancelCause }
  | { kind: "clear"; sheep: Sheep }
  | {
      kind: "submit";
      sheep: WantedSheep;
      origin: Attempt["origin"];
      healing: Healing | undefined;
      inFull: boolean;
      /** Set for a retry or a successor that its job could not submit. The new job runs what that one ran. */
      carriesOn: boolean;
    };

export type ActionOf<Kind extends Action["kind"]> = Extract<Action, { kind: Kind }>;

export const ofKind = <Kind extends Action["kind"]>(actions: readonly Action[], kind: Kind): ActionOf<Kind>[] =>
  actions.filter((action): action is ActionOf<Kind> => action.kind === kind);

export const sigsOf = (actions: readonly Action[], kind: Action["kind"]): string[] =>
  ofKind(actions, kind).map(({ sheep }) => sheep.sig);

export interface Plan {
  /** A step is submitted after its parents. */
  actions: Action[];
  /** XPs whose changed defaults hold everything up. If there are any, there are no actions. */
  drifted: Sheep[];
  /** XPs that are left alone because their state is unknown. */
  doubted: Sheep[];
  /** Dropped XPs that keep running for someone else. */
  spared: Sheep[];
  /** Dropped XPs that a later pass must look at again. */
  postponed: Sheep[];
  /** XPs that get no job, because a parent has none and gets none. */
  stranded: { sheep: Sheep; parent: Sheep }[];
}
