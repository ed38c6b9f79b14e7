export type Interruption = "warning" | "terminate";

/** Catches what asks a job to stop, so that the runner lives to report it. */
export class Signals {
  /** The first thing that arrived. */
  received: Interruption | undefined;
  private readonly listeners: ((kind: Interruption, signal: NodeJS.Signals) => void)[] = [];
  private readonly caught: Set<NodeJS.Signals>;

  constructor(private readonly warning: NodeJS.Signals) {
    this.caught = new Set([warning, "SIGTERM", "SIGINT", "SIGHUP"]);
    for (const signal of this.caught) process.on(signal, this.handle);
  }

  private readonly handle = (signal: NodeJS.Signals): void =>
    this.raise(signal === this.warning ? "warning" : "terminate", signal);

  raise(kind: Interruption, signal: NodeJS.Signals): void {
    this.received ??= kind;
    for (const listener of this.listeners) listener(kind, signal);
  }

  /** A listener that comes after a signal is told at once. */
  listen(listener: (kind: Interruption, signal: NodeJS.Signals) => void): void {
    this.listeners.push(listener);
    if (this.received) listener(this.received, this.received === "warning" ? this.warning : "SIGTERM");
  }

  close(): void {
    for (const signal of this.caught) process.off(signal, this.handle);
  }
}
