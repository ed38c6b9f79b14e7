import { DoraError } from "../../base/errors.js";

/** The tree refers to something that is not in its files, and that Python code may define. Real Hydra may know it. */
export class NeedsPythonError extends DoraError {}

/** A problem with one value. Whoever catches it knows the file and line, or the argument, that the value came from. */
export class ValueProblem extends Error {
  /** The innermost key at fault. */
  path: readonly string[] | undefined;

  constructor(
    message: string,
    /** "absent": a key or value that is not there. "python": something that only Python code can give. */
    readonly kind: "absent" | "python" | "invalid" = "invalid",
    path?: readonly string[],
  ) {
    super(message);
    this.path = path;
  }
}

export class UnsetVariable extends ValueProblem {
  constructor(readonly variable: string) {
    super(`the environment variable ${variable} is not set. Set it, or give a default: \${oc.env:${variable},VALUE}.`);
  }
}
