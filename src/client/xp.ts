import { AsyncLocalStorage } from "node:async_hooks";
import { resolve } from "node:path";
import { DoraError } from "../base/errors.js";
import type { Link } from "./link.js";
import type { Logger } from "./logger.js";
import type { CheckpointCallback, Stopping } from "./stopping.js";

export interface XpOf<Config> {
  readonly sig: string;
  readonly argv: readonly string[];
  readonly cfg: Config;
  /** Where checkpoints belong. */
  readonly folder: string;
  readonly link: Link;
  /** Streams of metrics, checkpoints and artifacts. */
  readonly logger: Logger;
  /** True once the job was warned of its end. Save, then return. */
  readonly shouldStop: boolean;
  /** Runs `callback` when the job is warned, then ends the process. Return `false` from it to decline the requeue. */
  onCheckpoint(callback: CheckpointCallback): void;
  /** If the job is stopped by a warning from now on, it fails instead of being requeued. */
  declineRequeue(): void;
  /** Makes this the XP that `getXp()` gives while `body` runs, across its awaits. */
  enter<T>(body: () => T): T;
}

interface Current {
  entered: AsyncLocalStorage<XpOf<unknown>>;
  ofProcess?: XpOf<unknown>;
}

// Shared with any second copy of the package that a project has in its node_modules.
const globals = globalThis as { [key: symbol]: Current | undefined };
const KEY = Symbol.for("dora-xp.current");
globals[KEY] ??= { entered: new AsyncLocalStorage() };
const current: Current = globals[KEY];

export function createXp<Config>(
  fields: Pick<XpOf<Config>, "sig" | "argv" | "cfg" | "folder" | "link" | "logger">,
  stopping: Stopping,
  beforeEntering?: () => void,
): XpOf<Config> {
  const xp: XpOf<Config> = {
    ...fields,
    get shouldStop() {
      return stopping.shouldStop;
    },
    onCheckpoint: (callback) => stopping.onCheckpoint(callback),
    declineRequeue: () => stopping.declineRequeue(),
    enter(body) {
      beforeEntering?.();
      return current.entered.run(xp, body);
    },
  };
  // Not enumerable: merely printing the XP must not count as a promise to poll it.
  return Object.defineProperty(xp, "shouldStop", { enumerable: false, configurable: false });
}

export function setProcessXp(xp: XpOf<unknown>): void {
  current.ofProcess = xp;
}

export function currentXp(): XpOf<unknown> {
  const xp = current.entered.getStore() ?? current.ofProcess;
  if (!xp) throw new DoraError("getXp() was called outside an XP. Start the program with dora run, or use xp.enter().");
  return xp;
}

/** Resolves a path against the project's own folder, also when the job runs from a git_save clone. */
export function toAbsolutePath(path: string): string {
  return resolve(process.env.DORA_PROJECT_FOLDER ?? ".", path);
}
