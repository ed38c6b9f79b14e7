// Every scheduled job starts here: runner.js DIR SCHEDULER NAME INDEX [WORDS FOR THE HOST]
import { messageOf } from "../base/errors.js";
import { openHost } from "../schedulers/registry.js";
import { withTrueCode } from "../snapshot/true-tree.js";
import { Store } from "../store/store.js";
import { runJob } from "./run-job.js";
import { Signals } from "./signals.js";
import { runOwnTask } from "./tasks.js";

async function main(): Promise<number> {
  const [dir = "", scheduler = "", name = "", indexText, ...words] = process.argv.slice(2);
  const index = Number(indexText);
  const store = new Store(dir);
  const member = store.batches.file(name).read()?.members[index];
  if (!member)
    throw new Error(`${store.batches.folder(name)} lists no job ${indexText}. Can this node see that folder?`);
  const xp = store.xp(member.sig);
  const files = xp.attempt(member.attempt);
  const spec = files.readTrueSpec();
  if (spec?.job.name !== name) throw new Error(`this attempt of ${xp.sig} was cleared or superseded, so nothing runs.`);
  const signals = new Signals(spec.warning.signal);
  const job = { xp, files, spec, signals, host: await openHost(store, scheduler, name, index, words) };
  const restarts = process.env.DORA_JOB_TASK;
  const rank = restarts === undefined ? undefined : job.host.ownRank?.();
  if (!rank && (await job.host.postpone?.())) return 1;
  job.spec = await withTrueCode(spec);
  if (rank) return runOwnTask(job, rank, Number(restarts));
  if (job.spec !== spec && xp.attempts().at(-1)?.number === files.number) await xp.linkCode(job.spec.clone?.root);
  const { status } = await runJob(store, job);
  return job.host.exitStatus?.(status) ?? status;
}

try {
  process.exit(await main());
} catch (error) {
  console.error(`dora: ${messageOf(error)}`);
  process.exit(1);
}
