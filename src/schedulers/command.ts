import { execa } from "execa";

export interface Reply {
  ok: boolean;
  stdout: string;
  stderr: string;
  /** Why it failed, in the command's own words if it gave any. */
  message: string;
  /** It was ended before it answered, so it may or may not have done its work. */
  cutOff: boolean;
}

const TIMEOUT_SECONDS = 60;

/** Runs one of a scheduler's commands, with exactly the variables in `env`. It never throws. */
export async function ask(
  file: string,
  args: readonly string[],
  options: { env: NodeJS.ProcessEnv; input?: string; cwd?: string },
): Promise<Reply> {
  const seconds = Number(process.env.DORA_SCHEDULER_TIMEOUT) || TIMEOUT_SECONDS;
  const child = execa(file, args, {
    input: "",
    ...options,
    extendEnv: false,
    reject: false,
    timeout: seconds * 1000,
    killSignal: "SIGKILL",
    maxBuffer: 2 ** 29,
  });
  // A wrapper script's own child would hold the pipes open after the time-out.
  child.once("exit", (_, signal) => signal && [child.stdout, child.stderr].map((pipe) => pipe?.destroy()));
  const result = await child;
  const [stdout, stderr] = [result.stdout ?? "", result.stderr ?? ""];
  let message = stderr.trim() || stdout.trim() || `${file} ended with ${result.signal ?? `status ${result.exitCode}`}`;
  if (result.timedOut) message = `${file} gave no answer in ${seconds} s. ${stderr}`.trim();
  else if (result.code === "ENOENT")
    message = `${file} is not on the PATH. Run this on the cluster, or pass --scheduler local.`;
  return { ok: !result.failed, stdout, stderr, message, cutOff: result.timedOut || result.isTerminated };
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
