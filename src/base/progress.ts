const FIRST_MS = 1000;
const EVERY_MS = 3000;

/** Says how far a long task is. It looks at the clock itself, since a busy loop lets no timer fire. */
export class Progress {
  private done = 0;
  private nextAt = Date.now() + FIRST_MS;

  constructor(
    private readonly label: string,
    private readonly total: number,
    private readonly say: ((message: string) => void) | undefined,
  ) {}

  advance(): void {
    if (++this.done >= this.total || Date.now() < this.nextAt) return;
    this.nextAt = Date.now() + EVERY_MS;
    this.say?.(`${this.label}: ${this.done} of ${this.total} XPs…`);
  }
}
