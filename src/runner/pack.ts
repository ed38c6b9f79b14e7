// One job that runs many XPs, a few at a time. Each goes through the same steps as a job of its own would.
import { spawn } from "node:child_process";
import { availableParallelism } from "node:os";
import { ifRefused, sideBySide } from "../base/disk.js";
import { messageOf } from "../base/errors.js";
import type { JobHost, TaskStarter } from "../schedulers/host.js";
import { hasEnded, type Report } from "../store/attempts.js";
import type { Member, Pack } from "../store/batches.js";
import type { Store } from "../store/store.js";
import { LeanEngine } from "./lean-engine.js";
import { OrphanGuard } from "./orphan-guard.js";
import type { JobContext } from "./rank.js";
import { Signals } from "./signals.js";
import { type Slot, slotsOf } from "./slots.js";
import { ownCommand, surviveLostOutput } from "./tasks.js";
import { type Handover, Turn } from "./turn.js";

/** A slot waits once this many of its XPs have reports that are yet to be synced. */
const MOST_TRAILING = 16;

/** Runs one XP of the pack, and gives its last report. Nothing, if it had no need to run. */
export type RunMember = (
  member: Member,
  place: Pick<JobContext, "host" | "signals" | "inherited" | "env" | "turn">,
) => Promise<Report | undefined>;

/** Slurm warns tasks and not the job's script, so the pack's runner must be one. */
function startAsTask({ launcher, env }: TaskStarter): Promise<number> {
  const [file = "", ...args] = [...launcher, ...ownCommand()];
  const child = spawn(file, args, { env: { ...process.env, ...env, DORA_JOB_TASK: "0" }, stdio: "inherit" });
  return new Promise((resolve, reject) => child.on("error", reject).on("close", (status) => resolve(status ?? 1)));
}

/** Runs members until none is left or the job is told to stop. Gives those that have yet to run to their end. */
async function runMembers(
  members: readonly Member[],
  { pack, host, signals }: { pack: Pack; host: JobHost; signals: Signals },
  runMember: RunMember,
): Promise<Member[]> {
  const waiting = [...members];
  const unfinished: Member[] = [];
  const guard = new OrphanGuard();
  const engine = new LeanEngine();
  const inherited = { ...process.env };
  let hasRunAny = false;
  const run = async (member: Member, slot: Slot, { free, inOrder }: Handover): Promise<void> => {
    const own = new Signals(pack.warning, signals);
    const turn = new Turn(guard, own, {
      inOrder,
      free() {
        hasRunAny = true;
        free();
      },
    });
    try {
      const report = await runMember(member, { ...slot, signals: own, inherited, turn });
      hasRunAny ||= report !== undefined;
      if (report && !hasEnded(report)) unfinished.push(member);
    } catch (error) {
      console.error(`dora: ${member.sig}: ${messageOf(error)}`);
    } finally {
      own.close();
    }
  };
  // A pack that is always warned before it begins must still count time-outs, or it would be requeued for ever.
  const next = (): Member | undefined => (signals.received && hasRunAny ? undefined : waiting.shift());
  const serve = async (slot: Slot): Promise<void> => {
    const runs: Promise<void>[] = [];
    let last = Promise.resolve();
    const inOrder: Handover["inOrder"] = (step) => (last = last.then(step, step));
    for (let member = next(); member; member = next()) {
      const running = member;
      await new Promise<void>((free) => runs.push(run(running, slot, { free, inOrder }).then(free)));
      engine.noteEnd();
      if (runs.length >= MOST_TRAILING) await runs.shift();
    }
    await Promise.all(runs);
  };
  await Promise.all(slotsOf(pack, host, signals, availableParallelism()).map(serve));
  guard.close();
  engine.close();
  return [...unfinished, ...waiting];
}

/** Sends the job back to the queue for the members that are left, or says in their reports why it cannot go. */
async function carryOn(
  store: Store,
  left: readonly Member[],
  host: JobHost,
  signals: Signals,
  whenDone: () => Promise<void>,
): Promise<void> {
  const report = (change: Report): Promise<unknown> =>
    sideBySide(left, async ({ sig, attempt }) => {
      const files = store.xp(sig).attempt(attempt);
      const before = await files.report.loadIfWhole();
      if (!hasEnded(before))
        await (before ? files.writeReport({ ...before, ...change }) : files.claim(change)).catch(ifRefused);
    });
  const cause = signals.received ? await host.stopCause(signals.received) : "timeout";
  if (cause === "cancelled") await report({ state: "cancelled" });
  if ((cause !== "timeout" && cause !== "preempted") || host.hasFollowUp) return;
  try {
    if ((await host.requeue()) === "held") await report({ state: "requeued", held: true });
  } catch (error) {
    console.error(`dora: ${messageOf(error)}`);
    await report({ state: "killed", failure: "other", reason: "its pack could not be requeued" });
    await whenDone();
  }
}

/** Gives the job's exit status, which is 0 once every member has had its turn. */
export async function runPack(
  store: Store,
  { pack, members, host, signals }: { pack: Pack; members: readonly Member[]; host: JobHost; signals: Signals },
  {
    runMember,
    whenStarted,
    whenDone,
  }: { runMember: RunMember; whenStarted(): Promise<void>; whenDone(): Promise<void> },
): Promise<number> {
  surviveLostOutput();
  if (process.env.DORA_JOB_TASK === undefined) {
    if (await host.postpone?.()) return 1;
    const tasks = await host.tasks();
    if ("launcher" in tasks) return startAsTask(tasks);
  }
  process.setMaxListeners(0);
  await whenStarted();
  const left = await runMembers(members, { pack, host, signals }, runMember);
  await (left.length > 0 ? carryOn(store, left, host, signals, whenDone) : whenDone());
  return left.length > 0 ? 1 : 0;
}
