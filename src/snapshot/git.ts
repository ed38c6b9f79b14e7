import { execa } from "execa";
import { DoraError } from "../base/errors.js";

interface GitOptions {
  /** The exit statuses that are answers, and not failures. */
  accepts?: readonly number[];
}

/** Gives git's output. It takes no optional lock, so that looking at a repository never rewrites its index. */
export async function git(cwd: string, args: readonly string[], { accepts = [0] }: GitOptions = {}): Promise<string> {
  const { stdout, stderr, exitCode, code, shortMessage } = await execa("git", args, {
    cwd,
    // A git hook sets these, and they would point a command that is meant for a clone at the user's repository.
    env: { GIT_OPTIONAL_LOCKS: "0", GIT_DIR: undefined, GIT_WORK_TREE: undefined, GIT_INDEX_FILE: undefined },
    stdin: "ignore",
    stripFinalNewline: false,
    reject: false,
  });
  if (exitCode !== undefined && accepts.includes(exitCode)) return stdout;
  if (code === "ENOENT") throw new DoraError("git was not found. Install it, or put it on the PATH.");
  throw new DoraError(`git ${args[0]} failed in ${cwd}: ${stderr.trim().split("\n")[0] || shortMessage}`);
}

/** The entries of an output that was asked for with -z. */
export const fields = (output: string): string[] => output.split("\0").filter(Boolean);
