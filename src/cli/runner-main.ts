// Every scheduled job starts here: runner.js DIR SCHEDULER NAME INDEX [WORDS FOR THE HOST]
import { messageOf } from "../base/errors.js";
import { runBatchJob } from "../runner/batch-job.js";

// Most jobs arrange nothing, and so never load this.
const inJob = () => import("../library/in-job.js");

try {
  const status = await runBatchJob(process.argv.slice(2), {
    waitForRetry: async (store, job) => (await inJob()).waitForRetry(store, job),
    afterFailure: async (store, job, report) => (await inJob()).afterFailure(store, job, report),
    afterTrials: async (store, jobs) => (await inJob()).afterTrials(store, jobs),
  });
  process.exit(status);
} catch (error) {
  console.error(`dora: ${messageOf(error)}`);
  process.exit(1);
}
