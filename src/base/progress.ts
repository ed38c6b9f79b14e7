const FIRST_MS = 1000;
const BAR_EVERY_MS = 100;
const LINE_EVERY_MS = 15_000;
const BAR_WIDTH = 20;

/** Tells the user something. On a terminal it also has `status`, for a line that the next one replaces. */
export type Say = ((message: string) => void) & { status?: ((line: string) => void) | undefined };

/** Writes messages to a stream, each through `text`. */
export function sayOn(stream: NodeJS.WriteStream, text = (message: string): string => message): Say {
  let isShown = false;
  const status = (line: string): void => {
    if (isShown || line) stream.write(`\r\u001b[K${line.slice(0, (stream.columns || 80) - 1)}`);
    isShown = line !== "";
  };
  const say = (message: string): void => {
    status("");
    stream.write(`${text(message)}\n`);
  };
  return Object.assign(say, { status: stream.isTTY && process.env.TERM !== "dumb" ? status : undefined });
}

/** Shows how far a long task is: as a bar on a terminal, and elsewhere as a line now and then. */
export class Progress {
  private done = 0;
  private nextAt = Date.now() + FIRST_MS;

  constructor(
    private readonly label: string,
    private readonly total: number,
    private readonly say: Say | undefined,
  ) {}

  /** It looks at the clock itself, since a busy loop lets no timer fire. */
  advance(): void {
    const { say, label, total } = this;
    if (++this.done >= total) this.end();
    // Of a long task, a thousand looks at the clock are enough.
    if (!say || this.done >= total || this.done % Math.ceil(total / 1000) !== 0 || Date.now() < this.nextAt) return;
    this.nextAt = Date.now() + (say.status ? BAR_EVERY_MS : LINE_EVERY_MS);
    const filled = Math.floor((BAR_WIDTH * this.done) / total);
    if (say.status) say.status(`${label} ${"█".repeat(filled).padEnd(BAR_WIDTH, "░")} ${this.done}/${total}`);
    else say(`${label}: ${this.done} of ${total} XPs…`);
  }

  /** For a task that stops short of its total. */
  end(): void {
    this.say?.status?.("");
  }
}
