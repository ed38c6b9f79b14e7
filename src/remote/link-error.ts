import { DoraError } from "../base/errors.js";

/** A fault of one link between here and a job. `topic` names it for `dora doctor`. */
export class LinkError extends DoraError {
  constructor(
    readonly topic: string,
    readonly problem: string,
    readonly fix: string,
  ) {
    super(`${problem}\n${fix}`);
  }
}
