// The runner ends its own program in two cases: it has lost its contest, or it has stalled.
import { messageOf } from "../base/errors.js";
import type { Report } from "../store/attempts.js";
import type { Store } from "../store/store.js";
import type { JobContext } from "./rank.js";

/** The report that is due if the program does stop. */
export type Halt = Pick<Report, "state" | "reason" | "stoppedAt" | "cause">;

export interface Supervision {
  halt?: Halt;
  /** Call it once the program has ended. */
  end(hasCompleted: boolean): Promise<void>;
}

const CONTEST_PAUSE_MS = 500;
const LONGEST_STALL_PAUSE_MS = 30_000;

/** Call it before the program starts. */
export async function supervise(store: Store, job: JobContext): Promise<Supervision> {
  const { contest, stallMinutes, warning } = job.spec;
  const timers = new Set<NodeJS.Timeout>();
  let isOver = false;
  let looking: Promise<unknown> = Promise.resolve();
  // A file system in trouble is no reason to stop a training.
  const complain = (error: unknown): void => console.error(`dora: ${messageOf(error)}`);
  const after = (ms: number, step: () => void): void => void timers.add(setTimeout(step, ms));
  const repeat = (ms: number, look: () => Promise<Halt | undefined>, stop: () => unknown): void => {
    const step = async (): Promise<void> => {
      const halt = isOver || job.signals.received ? undefined : await look();
      if (!halt || isOver || job.signals.received) return;
      supervision.halt = halt;
      await stop();
    };
    let isBusy = false;
    const tick = (): void => {
      if (isBusy) return;
      isBusy = true;
      looking = looking
        .then(step)
        .catch(complain)
        .finally(() => (isBusy = false));
    };
    timers.add(setInterval(tick, ms));
  };

  const referee =
    contest && !job.foreground ? new (await import("./early-stop.js")).Referee(store, job, contest) : undefined;
  const supervision: Supervision = {
    async end(hasCompleted) {
      isOver = true;
      timers.forEach(clearTimeout);
      await looking;
      if (hasCompleted) await referee?.complete().catch(complain);
    },
  };
  if (referee) {
    await referee.look().catch(complain);
    const look = async (): Promise<Halt | undefined> => {
      const epoch = await referee.look();
      return epoch === undefined
        ? undefined
        : { state: "cancelled", reason: `stopped early at epoch ${epoch}`, stoppedAt: epoch };
    };
    repeat(CONTEST_PAUSE_MS, look, () => {
      job.signals.raise("warning", warning.signal);
      after(1000 * warning.seconds, () => job.endTasks?.());
      return job.host.warnTasks?.(warning.signal);
    });
  }
  if (stallMinutes) {
    const [silence, limit] = [(await import("./stall.js")).silenceTimer(job), 60_000 * stallMinutes];
    const look = async (): Promise<Halt | undefined> =>
      (await silence()) >= limit ? { state: "failed", reason: "stalled", cause: "node" } : undefined;
    repeat(Math.min(limit / 10, LONGEST_STALL_PAUSE_MS), look, () => {
      job.signals.raise("terminate", "SIGTERM");
      job.endTasks?.();
    });
  }
  return supervision;
}
