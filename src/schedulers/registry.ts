import { UsageError } from "../base/errors.js";
import { suggestOrList } from "../base/text.js";
import type { Store } from "../store/store.js";
import { BATCH_NAMES, type BatchName } from "./batch/names.js";
import { DETECT, DIALECTS } from "./dialects/load.js";
import type { JobHost } from "./host.js";
import type { LocalSettings } from "./local/machine.js";
import type { LocalScheduler } from "./local/scheduler.js";
import type { Scheduler } from "./scheduler.js";
import { detectSlurm } from "./slurm/site.js";

interface Backend {
  /** Why this scheduler suits the machine, if it does. */
  detect(): string | undefined;
  open(folder: string, local: LocalSettings): Promise<Scheduler>;
  /** Called inside the job with the given name and index. `words` are what its script put after the index. */
  host(folder: string, name: string, index: number, words: readonly string[]): Promise<JobHost>;
}

function batchBackend(name: BatchName): Backend {
  return {
    detect: DETECT[name],
    open: async (folder) => new (await import("./batch/scheduler.js")).BatchScheduler(await DIALECTS[name](), folder),
    host: async (folder, _name, index, words) =>
      new (await import("./batch/host.js")).BatchHost(await DIALECTS[name](), folder, index, words),
  };
}

// In order of detection. Each is loaded only when it is used.
const BACKENDS: Record<string, Backend> = {
  slurm: {
    detect: detectSlurm,
    open: async (folder) => new (await import("./slurm/scheduler.js")).SlurmScheduler(folder),
    host: async (_folder, _name, _index, srun) => new (await import("./slurm/host.js")).SlurmHost(srun),
  },
  ...Object.fromEntries(BATCH_NAMES.map((name) => [name, batchBackend(name)])),
  local: {
    detect: () => undefined,
    open: async (folder, local) => new (await import("./local/scheduler.js")).LocalScheduler(folder, local),
    async host(folder, name, index) {
      const [{ LocalHost }, { Spool, ticketOf }] = await Promise.all([
        import("./local/host.js"),
        import("./local/spool.js"),
      ]);
      const ticket = ticketOf(process.env.DORA_JOB_ID ?? "0", name, index);
      const { DORA_JOB_TASKS = 1, DORA_JOB_GPUS = 0 } = process.env;
      return new LocalHost(new Spool(folder), ticket, Number(DORA_JOB_TASKS), Number(DORA_JOB_GPUS));
    },
  },
};

function backendOf(name: string): Backend {
  const [, remote] = name.split("@");
  if (remote) throw new UsageError(`It is a fetched copy, and its job is on the remote "${remote}".`);
  const backend = Object.hasOwn(BACKENDS, name) ? BACKENDS[name] : undefined;
  if (!backend) throw new UsageError(`There is no scheduler "${name}".${suggestOrList(name, Object.keys(BACKENDS))}`);
  return backend;
}

export function openHost(
  store: Store,
  scheduler: string,
  name: string,
  index: number,
  words: readonly string[],
): Promise<JobHost> {
  return backendOf(scheduler).host(store.schedulerFolder(scheduler), name, index, words);
}

interface Choice {
  name: string;
  why: string;
}

function detect(): Choice {
  for (const [name, backend] of Object.entries(BACKENDS)) {
    const why = backend.detect();
    if (why) return { name, why };
  }
  return { name: "local", why: "no cluster was found" };
}

/** A project's schedulers. New jobs go to the chosen one; a stored job is asked about where it was submitted. */
export class Schedulers {
  private chosen: Choice | undefined;
  private detected: Choice | undefined;
  private readonly opened = new Map<string, Promise<Scheduler>>();

  constructor(
    private readonly store: Store,
    private readonly localSettings: LocalSettings,
    private readonly asked: { option: string | undefined; project: string | undefined },
  ) {
    if (asked.option !== undefined) backendOf(asked.option);
  }

  /** Overrules every other way to choose. */
  choose(name: string, why: string): void {
    this.chosen = { name, why };
  }

  choice(): Choice {
    if (this.chosen) return this.chosen;
    const sources = [
      [this.asked.option, "--scheduler names it"],
      [process.env.DORA_SCHEDULER, "DORA_SCHEDULER names it"],
      [this.asked.project, "the project names it"],
    ] as const;
    for (const [name, why] of sources) if (name) return { name, why };
    this.detected ??= detect();
    return this.detected;
  }

  /** The queue of this machine, which `dora run` enters whichever scheduler is chosen. */
  async local(): Promise<LocalScheduler> {
    const { LocalScheduler } = await import("./local/scheduler.js");
    return new LocalScheduler(this.store.schedulerFolder("local"), this.localSettings);
  }

  get(name = this.choice().name): Promise<Scheduler> {
    const scheduler =
      this.opened.get(name) ?? backendOf(name).open(this.store.schedulerFolder(name), this.localSettings);
    this.opened.set(name, scheduler);
    return scheduler;
  }
}
