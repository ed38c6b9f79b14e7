import { readBytes, replaceFile } from "../../base/files.js";
import { deserialise, serialise } from "./serialise.js";

/** What a job calls. It is the config of the job's XP, with a token that makes each call an XP of its own. */
export type Target = { module: string; name: string } | { command: readonly string[] };

/** A call as a job makes it. A checkpoint may have named another function than the one that was submitted. */
export interface NextCall {
  args: readonly unknown[];
  target?: Target | undefined;
}

export interface RemoteError {
  name: string;
  message: string;
  stack: string;
}

export type Outcome = { worldSize: number } & ({ value: unknown } | { error: RemoteError });

/** The files through which a caller and its job talk, in the job's XP folder. */
export class CallFiles {
  constructor(private readonly folder: string) {}

  private path(name: string): string {
    return `${this.folder}/.dora/call/${name}.v8`;
  }

  private read(name: string): unknown {
    const bytes = readBytes(this.path(name), 0);
    return bytes && deserialise(bytes);
  }

  writeArguments(bytes: Buffer): void {
    replaceFile(this.path("arguments"), bytes);
  }

  /** What the rank's last checkpoint asked to restart with, or else what the caller gave. */
  readCall(rank: number): NextCall {
    // Only `writeRestart` and `writeArguments` write these files.
    const stored = (this.read(`restart${rank}`) ?? this.read("arguments")) as unknown[] | NextCall;
    return Array.isArray(stored) ? { args: stored } : stored;
  }

  writeRestart(rank: number, next: NextCall): void {
    replaceFile(this.path(`restart${rank}`), serialise(next.target ? next : next.args, "checkpoint()"));
  }

  writeOutcome(rank: number, outcome: Outcome): void {
    replaceFile(this.path(`outcome${rank}`), serialise(outcome, "result"));
  }

  readOutcome(rank: number): Outcome | undefined {
    // Only `writeOutcome` writes this file.
    return this.read(`outcome${rank}`) as Outcome | undefined;
  }
}

/** Set while a job imports its module, whose top level must not submit the job all over again. */
export const importing: { module: string | undefined } = { module: undefined };
