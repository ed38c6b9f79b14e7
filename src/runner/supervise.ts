// The runner ends its own program in two cases: it has lost its contest, or it has stalled.
import { afterAwake } from "../base/awake.js";
import { messageOf } from "../base/errors.js";
import type { Report } from "../store/attempts.js";
import type { Store } from "../store/store.js";
import type { JobContext } from "./rank.js";

/** The report that is due if the program does stop. */
export type Halt = Pick<Report, "state" | "reason" | "stoppedAt" | "failure" | "cause">;

export interface Supervision {
  halt?: Halt;
  /** Call it once the program has ended. */
  end(hasCompleted: boolean): Promise<void>;
}

const CONTEST_PAUSE_MS = 500;
const LONGEST_PAUSE_MS = 30_000;
/** Looks are this many times as far apart as one takes, so that a long history does not slow the training. */
const REST = 10;

/** Call it before the program starts. */
export async function supervise(store: Store, job: JobContext): Promise<Supervision> {
  const { contest, stallMinutes, warning } = job.spec;
  const cancels: (() => void)[] = [];
  let isOver = false;
  let looking: Promise<unknown> = Promise.resolve();
  // A file system in trouble is no reason to stop a training.
  const complaints = new Set<string>();
  const complain = (error: unknown): void => {
    if (!complaints.has(messageOf(error))) console.error(`dora: ${messageOf(error)}`);
    complaints.add(messageOf(error));
  };
  const repeat = (ms: number, look: () => Promise<Halt | undefined>, stop: () => unknown): void => {
    const step = async (): Promise<void> => {
      const halt = isOver || job.signals.received ? undefined : await look();
      if (!halt || isOver || job.signals.received) return;
      supervision.halt = halt;
      await stop();
    };
    let restsUntil = 0;
    const tick = (): void => {
      const began = performance.now();
      if (began < restsUntil) return;
      restsUntil = Number.POSITIVE_INFINITY;
      looking = looking
        .then(step)
        .catch(complain)
        .finally(() => (restsUntil = began + Math.min(LONGEST_PAUSE_MS, REST * (performance.now() - began))));
    };
    const timer = setInterval(tick, ms);
    cancels.push(() => clearInterval(timer));
  };

  // If the history cannot be followed, the program is left alone.
  const isJudged = contest && !job.foreground;
  const readHistory =
    isJudged || stallMinutes
      ? await (await import("./own-history.js")).followOwnHistory(store, job).catch(complain)
      : undefined;
  const referee =
    isJudged && readHistory
      ? new (await import("./early-stop.js")).Referee(store, job, contest, readHistory)
      : undefined;
  const supervision: Supervision = {
    async end(hasCompleted) {
      isOver = true;
      for (const cancel of cancels) cancel();
      await looking;
      if (hasCompleted) await referee?.complete().catch(complain);
    },
  };
  if (referee) {
    await referee.look().catch(complain);
    const look = async (): Promise<Halt | undefined> => {
      const loss = await referee.look();
      return loss && { state: "cancelled", reason: `stopped early at ${loss.unit} ${loss.at}`, stoppedAt: loss.at };
    };
    repeat(CONTEST_PAUSE_MS, look, () => {
      job.signals.raise("warning", warning.signal);
      cancels.push(afterAwake(1000 * warning.seconds, () => job.endTasks?.()));
      return job.host.warnTasks?.(warning.signal);
    });
  }
  if (stallMinutes && readHistory) {
    const limit = 60_000 * stallMinutes;
    const silence = (await import("./stall.js")).silenceTimer(job, readHistory, limit);
    cancels.push(silence.stop);
    const look = async (): Promise<Halt | undefined> =>
      (await silence.read()) >= limit
        ? { state: "failed", failure: "other", reason: "stalled", cause: "node" }
        : undefined;
    repeat(Math.min(limit / 10, LONGEST_PAUSE_MS), look, () => {
      job.signals.raise("terminate", "SIGTERM");
      job.endTasks?.();
    });
  }
  return supervision;
}
