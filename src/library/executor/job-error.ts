import { DoraError } from "../../base/errors.js";
import type { State } from "../../reconcile/sheep.js";

/** A job gave no result. If its function threw, `cause` is that error, with its own name and stack. */
export class JobError extends DoraError {
  override name = "JobError";

  constructor(
    message: string,
    readonly jobId: string,
    readonly state: State,
    cause?: Error,
  ) {
    super(message, cause && { cause });
  }
}
