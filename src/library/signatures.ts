// Signatures that are typed with no flag before them, and the other things that people type in their place.
import { DoraError, UsageError } from "../base/errors.js";
import { shellWord } from "../base/text.js";
import { findXp } from "../project/stored.js";
import type { Workspace } from "../project/workspace.js";

export const looksLikeSig = (text: string): boolean => /^[0-9a-f]+$/i.test(text);

/** A shorter number is more likely a row of a table. */
const FEWEST_DIGITS = 4;

async function sigOfJob({ store }: Workspace, id: string): Promise<string | undefined> {
  return /^\d/.test(id) ? (await import("../store/find-job.js")).findJob(store, id) : undefined;
}

/** The XP that a signature or a prefix names. `flag` is how `dora info` and `dora grid` do what the caller does. */
export async function sigNamed(project: Workspace, text: string, flag: "-l" | "-C"): Promise<string> {
  try {
    return findXp(project, text).sig;
  } catch (error) {
    if (!(error instanceof DoraError)) throw error;
    const word = shellWord(text);
    if (project.store.gridNames().includes(text))
      throw new UsageError(`${text} is a grid. Use: dora grid ${word} ${flag}${flag === "-l" ? " ROW" : ""}`);
    if (text.includes("="))
      throw new UsageError(`${text} is no signature. For arguments, use: dora info ${flag} ${word}`);
    if (await sigOfJob(project, text)) throw new UsageError(`${text} is a job's id. Use: dora info -j ${word} ${flag}`);
    throw error;
  }
}

/** As `sigNamed`, but a row or a job's id that happens to start a signature must not cancel that other XP. */
export async function sigToCancel(project: Workspace, text: string): Promise<string> {
  const isNumber = /^\d+$/.test(text);
  if (isNumber && text.length < FEWEST_DIGITS) {
    throw new UsageError(
      `${text} may be a row or a job's id. Give more of the signature, or use \`dora grid NAME ${text} -C\` or \`dora info -j ${text} -C\`.`,
    );
  }
  const sig = await sigNamed(project, text, "-C");
  const ran = isNumber && text !== sig ? await sigOfJob(project, text) : undefined;
  if (ran && ran !== sig)
    throw new UsageError(`${text} starts the signature ${sig}, and is also a job of ${ran}. Give the whole signature.`);
  return sig;
}

/** Whether the first of these words names an XP by its signature. Where the project accepts them, they are its arguments. */
export function startsWithSig(project: Workspace, args: readonly string[]): boolean {
  const [first = ""] = args;
  if (!looksLikeSig(first)) return false;
  if (!project.main.source.mayTakePositionals) return true;
  const succeeds = (work: () => unknown): boolean => {
    try {
      work();
      return true;
    } catch (error) {
      if (!(error instanceof DoraError)) throw error;
      return false;
    }
  };
  return succeeds(() => findXp(project, first)) && !succeeds(() => project.experiment(args));
}
