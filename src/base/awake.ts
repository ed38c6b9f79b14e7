// Time limits that leave out a suspension: SIGSTOP, a frozen control group, a machine's sleep. The system's date plays no part.

/** A reading that is up to this late is put down to a busy machine. */
const LATENESS_MS = 250;

/** Counts the time in which this process ran. Read it every `stepMs`, since a longer gap is taken for a suspension. */
export class AwakeClock {
  private readAt = performance.now();
  private total = 0;

  constructor(private readonly stepMs: number) {}

  /** The milliseconds since the clock was made. */
  now(): number {
    const at = performance.now();
    this.total += Math.min(at - this.readAt, this.stepMs + LATENESS_MS);
    this.readAt = at;
    return this.total;
  }
}

/** A step with which one suspension takes little of a limit. */
export const stepFor = (limitMs: number): number => Math.min(1000, Math.max(50, limitMs / 50));

/** As an unreferenced `setTimeout`, in the time in which this process runs. Gives a function that cancels it. */
export function afterAwake(ms: number, action: () => void): () => void {
  const step = stepFor(ms);
  const clock = new AwakeClock(step);
  const wait = (left: number): NodeJS.Timeout => setTimeout(look, Math.min(step, left)).unref();
  const look = (): void => {
    const left = ms - clock.now();
    if (left > 0) timer = wait(left);
    else action();
  };
  let timer = wait(ms);
  return () => clearTimeout(timer);
}
