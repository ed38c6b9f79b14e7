import { execa } from "execa";

const SETTINGS = ["-c", "user.name=Test", "-c", "user.email=test@example.org", "-c", "protocol.file.allow=always"];
export const git = async (cwd, ...args) => (await execa("git", [...SETTINGS, ...args], { cwd })).stdout;

/** Commits all that the folder holds, and gives the commit. */
export async function commit(cwd) {
  await git(cwd, "init", "-q");
  await git(cwd, "add", "-A");
  await git(cwd, "commit", "-qm", "Change");
  return git(cwd, "rev-parse", "HEAD");
}
