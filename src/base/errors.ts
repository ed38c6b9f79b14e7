import { propertyOf } from "./collections.js";

/** A problem that the user can fix. The command prints its message and no stack trace. */
export class DoraError extends Error {
  override name = "DoraError";
}

/** The command was called wrongly: exit status 2. */
export class UsageError extends DoraError {}

/** One argument of an XP is wrong. A grid uses `argument` to find the line that supplied it. */
export class ArgumentError extends UsageError {
  constructor(
    readonly argument: string,
    problem: string,
  ) {
    super(`Bad argument ${argument}: ${problem}`);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The system's code for an error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  const code = propertyOf(error, "code");
  return typeof code === "string" ? code : undefined;
}

/** Its message starts with the file and line at fault. */
export class LocatedError extends DoraError {}
