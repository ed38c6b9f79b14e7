// Keeps track of the timers, reads, connections and processes that a grid's code starts, and of nobody else's.
import { AsyncLocalStorage, createHook } from "node:async_hooks";
import { setTimeout as sleep } from "node:timers/promises";

/** What is looked at in the objects that Node gives an async hook. */
interface Resource {
  hasRef?: () => boolean | undefined;
  /** Set on a connection that is used again. */
  handle?: Resource;
  /** Set on a job of `crypto` that runs in the background. */
  ondone?: unknown;
  /** What `zlib` is working on. */
  buffer?: unknown;
}

/** These call back once, and have then ended. */
const REQUEST = /^(FSREQ|FILEHANDLECLOSEREQ|GET\w+REQWRAP|QUERYWRAP)/;

/** Whether it would keep a script from exiting. */
function isBusy(type: string, resource: Resource): boolean {
  if (REQUEST.test(type)) return true;
  if (type.endsWith("REQUEST")) return resource.ondone !== undefined;
  if (type === "ZLIB") return Boolean(resource.buffer);
  return (resource.hasRef ? resource : resource.handle)?.hasRef?.() === true;
}

function nameOf(type: string): string {
  if (type === "Timeout" || type === "Immediate") return "a timer";
  if (type === "PROCESSWRAP" || type === "WORKER") return "a process or thread";
  return /^(TCP|UDP|PIPE)/.test(type) ? "a connection" : "a read or other call";
}

const owner = new AsyncLocalStorage<StartedWork>();
const resources = new Map<number, { work: StartedWork; type: string; resource: Resource }>();
/** Hooks slow down every promise of the process, so they are on only while this has members. */
const watched = new Set<StartedWork>();

const hook = createHook({
  init(id, type, _trigger, resource) {
    const work = type === "PROMISE" ? undefined : owner.getStore();
    if (work && watched.has(work)) resources.set(id, { work, type, resource });
  },
  after(id) {
    const type = resources.get(id)?.type;
    if (type && (REQUEST.test(type) || type.endsWith("REQUEST"))) resources.delete(id);
  },
  destroy: (id) => void resources.delete(id),
});

/** Node calls this, and `onRejection`, in the context of the code at fault. */
function onException(error: unknown): void {
  owner.getStore()?.errors.push(error);
}

function onRejection(error: unknown): void {
  const work = owner.getStore();
  if (work && watched.has(work)) work.errors.push(error);
  // Listening turns off Node's own reaction, which the rest of the program still relies on.
  else if (process.listenerCount("unhandledRejection") === 1) throw error;
}

export class StartedWork {
  /** What the work threw or rejected with, and nothing caught. */
  readonly errors: unknown[] = [];
  /** What had not ended when `rest` gave up, in words. */
  pendingWork: string[] = [];

  /** Calls the grid's code. Call `stop` afterwards. */
  run<T>(code: () => T): T {
    if (watched.size === 0) {
      // Node opens these at their first use, which must not count as the grid's.
      void [process.stdout, process.stderr];
      hook.enable();
      process.on("unhandledRejection", onRejection).on("uncaughtExceptionMonitor", onException);
    }
    watched.add(this);
    return owner.run(this, code);
  }

  /** Waits until all of it has ended, for at most this long. */
  async rest(seconds: number): Promise<void> {
    const busy = () => [...resources.values()].filter((it) => it.work === this && isBusy(it.type, it.resource));
    for (const end = performance.now() + 1000 * seconds; busy().length > 0 && performance.now() < end; ) await sleep(5);
    this.pendingWork = [...new Set(busy().map(({ type }) => nameOf(type)))];
  }

  stop(): void {
    for (const [id, { work }] of resources) if (work === this) resources.delete(id);
    if (!watched.delete(this) || watched.size > 0) return;
    hook.disable();
    owner.disable();
    process.off("unhandledRejection", onRejection).off("uncaughtExceptionMonitor", onException);
  }
}
