// One pass: it makes the jobs match what is wanted. Start reading here.
import { rememberSignatures } from "../project/stored.js";
import { warnOfTwins } from "../project/twins.js";
import type { Workspace } from "../project/workspace.js";
import { ofKind, type Plan, sigsOf } from "./actions.js";
import { apply, type Outcome } from "./apply.js";
import { cancelledBy, describeLosses, explain } from "./explain.js";
import { linkGrid } from "./grid-links.js";
import { jobResources } from "./healing.js";
import { judge } from "./judge.js";
import { observe } from "./observe.js";
import { type LockedPass, type Request, withLock } from "./pass.js";
import { plan } from "./plan.js";
import { afterOwnPass } from "./refresh.js";
import { type Flock, isStale, isStored } from "./sheep.js";

/** What a pass did or, in a dry run, would do. */
export interface Reconciled extends Omit<Outcome, "evidence"> {
  /** The sheeps as they are afterwards. */
  flock: Flock;
  /** What could not be done. */
  problems: string[];
  /** For a pass that a job or a watcher runs: what must wait until a scheduler answers again. */
  outage?: string | undefined;
}

/** `request.wanted` comes from evaluating a grid or a command line. Without `pass`, it is a dry run. */
export async function runPass(project: Workspace, request: Request, pass: LockedPass | undefined): Promise<Reconciled> {
  const evidence = await observe(project, request);
  const flock = judge(request.wanted, evidence);
  const decided = plan(flock, request);
  const problems = await tell(project, request, flock, decided);
  const outcome = pass ? await apply(pass, request, flock, decided) : foresee(project, request, flock, decided);

  const after = outcome.evidence === evidence ? flock : judge(request.wanted, outcome.evidence);
  rememberSignatures(project, newXpsIn(after));
  if (pass && !outcome.isRefused) await linkGrid(pass, request, after);
  const { evidence: _, ...done } = outcome;
  const outage = pass?.outages[0] ?? (request.isPartial ? decided.doubted.find(isStale)?.reason : undefined);
  return { ...done, flock: after, problems: [...problems, ...(pass?.problems ?? [])], outage };
}

export async function reconcile(project: Workspace, request: Request): Promise<Reconciled> {
  const { say, rules, dryRun } = request;
  if (dryRun) return runPass(project, request, undefined);
  const run = async (pass: LockedPass) => ({ pass, result: await runPass(project, request, pass) });
  const { pass, result } = await withLock(project, { say, makesRoom: rules.cancel }, run);
  return { ...result, flock: { ...result.flock, evidence: afterOwnPass(pass, result.flock.evidence) } };
}

const newXpsIn = ({ wanted }: Flock) => wanted.filter((sheep) => !isStored(sheep)).map(({ xp }) => xp);

/** Throws if the scheduler could not express the resources of a planned job. Gives what it has to say about them. */
async function reviewResources({ schedulers }: Workspace, { actions }: Plan): Promise<Set<string>> {
  const kinds = new Set(ofKind(actions, "submit").map(({ sheep }) => sheep.resources));
  const scheduler = kinds.size > 0 ? await schedulers.get() : undefined;
  return new Set([...kinds].flatMap((resources) => scheduler?.review(jobResources(resources, undefined)) ?? []));
}

/** Says what the user should know of the plan, and gives what makes the command fail. */
async function tell(project: Workspace, request: Request, flock: Flock, decided: Plan): Promise<string[]> {
  const { notes, problems } = explain(decided, flock, request);
  for (const note of [...notes, ...(await reviewResources(project, decided))]) request.say(note);
  warnOfTwins(project, newXpsIn(flock), request.say);
  return problems;
}

/** What `apply` would do. As nothing is mended, an XP with a damaged record stays in doubt. */
function foresee(project: Workspace, { say }: Request, { evidence }: Flock, decided: Plan): Outcome {
  for (const text of describeLosses(project, decided, { dryRun: true })) say(text);
  const damaged = ofKind(decided.actions, "storeRecord").filter(({ sheep }) => sheep.evidence.record === "rebuilt");
  const xps = damaged.length > 0 ? new Map(evidence.xps) : undefined;
  for (const { sheep } of damaged) {
    const { path } = sheep.folder.record;
    say(`${path} is damaged, and would be rebuilt from the other files of its XP.`);
    xps?.set(sheep.sig, { ...sheep.evidence, damaged: path });
  }
  const cancelled = cancelledBy(decided).map(({ sig }) => sig);
  return {
    submitted: sigsOf(decided.actions, "submit"),
    cancelled,
    cleared: sigsOf(decided.actions, "clear"),
    isRefused: decided.drifted.length > 0,
    evidence: xps ? { ...evidence, xps } : evidence,
  };
}
