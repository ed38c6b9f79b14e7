import fs from "node:fs";

/** Return `false` to decline the requeue. */
export type CheckpointCallback = () => unknown;

/**
 * A main's side of a warning. Until it asks to be told, no handler is installed, so the signal ends it at once
 * and it resumes from its own last checkpoint.
 */
export class Stopping {
  private readonly callbacks: CheckpointCallback[] = [];
  private listening = false;
  private requested = false;
  private lookedAt = 0;
  private saving: Promise<void> | undefined;

  private readonly pauseMs: number;

  constructor(private readonly env: NodeJS.ProcessEnv) {
    // The disk is shared with a whole site, so the ranks of a large job look more rarely.
    this.pauseMs = 1000 * Math.min(4, Math.max(1, Number(env.WORLD_SIZE ?? 1) / 16));
  }

  private listen(): void {
    if (this.listening || !this.env.DORA_STOP_FILE) return;
    this.listening = true;
    for (const signal of [this.env.DORA_JOB_WARNING ?? "SIGUSR2", "SIGTERM"]) {
      process.on(signal, () => {
        this.requested = true;
        void this.saveIfRequested();
      });
    }
  }

  /** It looks at a file too, because a loop that never awaits runs no signal handler. */
  get shouldStop(): boolean {
    this.listen();
    if (!this.requested && Date.now() - this.lookedAt >= this.pauseMs) {
      this.lookedAt = Date.now();
      this.requested = fs.existsSync(this.env.DORA_STOP_FILE ?? "");
    }
    return this.requested;
  }

  onCheckpoint(callback: CheckpointCallback): void {
    this.callbacks.push(callback);
    this.listen();
  }

  declineRequeue(): void {
    if (this.env.DORA_NO_REQUEUE_FILE) fs.writeFileSync(this.env.DORA_NO_REQUEUE_FILE, "");
  }

  /** Runs the callbacks once and ends the process. A main with no callback ends by returning. */
  async saveIfRequested(): Promise<void> {
    if (this.callbacks.length === 0 || !this.shouldStop) return;
    this.saving ??= (async () => {
      for (const callback of this.callbacks) if ((await callback()) === false) this.declineRequeue();
      process.exit(0);
    })();
    await this.saving;
  }
}
