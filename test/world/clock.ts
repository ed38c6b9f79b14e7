// The one clock of a world. Every timer of every process in it is an entry here, and time passes only when it is told to.

interface Timer {
  at: number;
  run(): void;
}

export class Clock {
  now = Date.now();
  /** In the order in which they are due. Those for the same moment keep the order in which they were set. */
  private timers: Timer[] = [];

  /** Gives a function that withdraws the timer. */
  after(ms: number, run: () => void): () => void {
    const timer = { at: this.now + Math.max(0, Math.ceil(ms) || 0), run };
    this.timers.splice(this.timers.findLastIndex(({ at }) => at <= timer.at) + 1, 0, timer);
    return () => {
      const position = this.timers.indexOf(timer);
      if (position >= 0) this.timers.splice(position, 1);
    };
  }

  get nextAt(): number | undefined {
    return this.timers[0]?.at;
  }

  /** Jumps to the next timer, and runs it. */
  tick(): void {
    const timer = this.timers.shift();
    this.now = Math.max(this.now, timer.at);
    timer.run();
  }
}
