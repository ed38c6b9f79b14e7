import { UsageError } from "../base/errors.js";
import { suggestOrList } from "../base/text.js";
import type { Store } from "../store/store.js";
import type { LocalSettings } from "./local/machine.js";
import type { JobHost, Scheduler } from "./scheduler.js";

interface Backend {
  /** Why this scheduler suits the machine, if it does. */
  detect(): string | undefined;
  open(folder: string, local: LocalSettings): Promise<Scheduler>;
  /** Called inside the job with the given name and index. */
  host(folder: string, name: string, index: number): Promise<JobHost>;
}

// In order of detection. Each is loaded only when it is used.
const BACKENDS: Record<string, Backend> = {
  local: {
    detect: () => "no cluster was found",
    open: async (folder, local) => new (await import("./local/scheduler.js")).LocalScheduler(folder, local),
    async host(folder, name, index) {
      const [{ LocalHost }, { Spool, ticketOf }] = await Promise.all([
        import("./local/host.js"),
        import("./local/spool.js"),
      ]);
      const ticket = ticketOf(process.env.DORA_JOB_ID ?? "0", name, index);
      return new LocalHost(new Spool(folder), ticket, Number(process.env.DORA_JOB_TASKS ?? 1));
    },
  },
};

function backendOf(name: string): Backend {
  const backend = Object.hasOwn(BACKENDS, name) ? BACKENDS[name] : undefined;
  if (!backend)
    throw new UsageError(`This release has no scheduler "${name}".${suggestOrList(name, Object.keys(BACKENDS))}`);
  return backend;
}

export function openHost(store: Store, scheduler: string, name: string, index: number): Promise<JobHost> {
  return backendOf(scheduler).host(store.schedulerFolder(scheduler), name, index);
}

/** A project's schedulers. New jobs go to the chosen one; a stored job is asked about where it was submitted. */
export class Schedulers {
  private readonly opened = new Map<string, Promise<Scheduler>>();

  constructor(
    private readonly store: Store,
    private readonly local: LocalSettings,
    private readonly asked: { option: string | undefined; project: string | undefined },
  ) {
    if (asked.option !== undefined) backendOf(asked.option);
  }

  choice(): { name: string; why: string } {
    const sources = [
      [this.asked.option, "--scheduler names it"],
      [process.env.DORA_SCHEDULER, "DORA_SCHEDULER names it"],
      [this.asked.project, "the project names it"],
    ] as const;
    for (const [name, why] of sources) if (name) return { name, why };
    const detected = Object.entries(BACKENDS).map(([name, backend]) => ({ name, why: backend.detect() ?? "" }));
    return detected.find(({ why }) => why) ?? { name: "local", why: "" };
  }

  get(name = this.choice().name): Promise<Scheduler> {
    const scheduler = this.opened.get(name) ?? backendOf(name).open(this.store.schedulerFolder(name), this.local);
    this.opened.set(name, scheduler);
    return scheduler;
  }
}
