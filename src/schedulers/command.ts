import { execa } from "execa";
import { identify, ProcessTree } from "../base/processes.js";

export interface Reply {
  ok: boolean;
  stdout: string;
  stderr: string;
  /** Why it failed, in the command's own words if it gave any. */
  message: string;
  /** It was ended before it answered, so it may or may not have done its work. */
  cutOff: boolean;
  /** It is not on the PATH. */
  isMissing: boolean;
}

interface Options {
  env: NodeJS.ProcessEnv;
  input?: string;
  cwd?: string;
  /** Ends the command as soon as this is true of its complaints so far. */
  stopsAt?(stderr: string): boolean;
}

const TIMEOUT_SECONDS = 60;

/** Runs one of a scheduler's commands, with exactly the variables in `env`. It never throws. */
export async function ask(file: string, args: readonly string[], { stopsAt, ...options }: Options): Promise<Reply> {
  const seconds = Number(process.env.DORA_SCHEDULER_TIMEOUT) || TIMEOUT_SECONDS;
  const child = execa(file, args, { input: "", ...options, extendEnv: false, reject: false, maxBuffer: 2 ** 29 });
  let [complaints, isStopped, timedOut] = ["", false, false];
  const stop = (): void => {
    isStopped = true;
    // Behind a site's wrapper, the real command would go on, and might still submit.
    const isRunning = child.exitCode === null && child.signalCode === null;
    if (child.pid && isRunning) new ProcessTree("scheduler-command", identify(child.pid)).signal("SIGKILL");
    for (const pipe of [child.stdout, child.stderr]) pipe?.destroy();
  };
  const timer = setTimeout(() => {
    timedOut = true;
    stop();
  }, seconds * 1000);
  // A wrapper's own child would hold the pipes open.
  child.once("exit", (_, signal) => signal && stop());
  child.stderr?.on("data", (data) => {
    complaints += data;
    if (stopsAt?.(complaints)) stop();
  });
  const result = await child;
  clearTimeout(timer);
  const [stdout, stderr, isMissing] = [
    result.stdout ?? "",
    result.stderr || complaints.trimEnd(),
    result.code === "ENOENT",
  ];
  let message = stderr.trim() || stdout.trim() || `${file} ended with ${result.signal ?? `status ${result.exitCode}`}`;
  if (timedOut) message = `${file} gave no answer in ${seconds} s. ${stderr}`.trim();
  else if (isMissing) message = `${file} is not on the PATH. Run this on the cluster, or pass --scheduler local.`;
  const cutOff = isStopped || result.isTerminated;
  return { ok: !result.failed && !cutOff, stdout, stderr, message, cutOff, isMissing };
}

/** Linux takes 128 KiB in one argument. */
const MAX_LIST_BYTES = 100_000;

/** Splits words into as few lists as stay under the limit on arguments. */
export function underArgumentLimit(words: Iterable<string>): string[][] {
  const lists: string[][] = [];
  let bytes = MAX_LIST_BYTES;
  for (const word of words) {
    bytes += word.length + 1;
    if (bytes > MAX_LIST_BYTES) {
      lists.push([]);
      bytes = word.length + 1;
    }
    lists.at(-1)?.push(word);
  }
  return lists;
}
