import { DoraError } from "../../base/errors.js";
import type { Job } from "./types.js";

/** Gives jobs in the order in which they end, whether or not they succeed. */
export async function* asCompleted<J extends Job>(jobs: Iterable<J>): AsyncGenerator<J> {
  const list = Array.from(jobs);
  if (jobs instanceof Promise || list.some((job) => job instanceof Promise))
    throw new DoraError("asCompleted() takes jobs, and got a promise. Await submit(), map() or batch() first.");
  const ended: Promise<J>[] = [];
  let wake = (): void => {};
  const waits = list.map((job) => job.wait().then(() => job));
  for (const wait of waits) {
    const note = (): void => {
      ended.push(wait);
      wake();
    };
    wait.then(note, note);
  }
  for (let given = 0; given < waits.length; ) {
    const next = ended[given];
    if (next) {
      given++;
      yield await next;
    } else await new Promise<void>((resolve) => (wake = resolve));
  }
}
