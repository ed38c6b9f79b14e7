// A disk that is far away: test/slow-fs delays and counts each call that names a path under outputs/.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { BEST, finishedGrid, PASS } from "../finished.js";
import { historyOf, linesOf, xpFolders } from "../histories.js";
import { DORA, ENV, median, ROOT, run, scratchProject } from "../measure.js";
import { bothTools, idleSlurm, missingPeer } from "../peer.js";

const DELAY_MS = 2;

function onDisk(command, { cwd, env }, delayMs) {
  const { ms, stderr } = run([`${ROOT}test/slow-fs/run`, `${cwd}/outputs`, String(1000 * delayMs), ...command], {
    cwd,
    env,
  });
  return { ms, calls: Number(/file-system calls: (\d+)\n$/.exec(stderr)[1]) };
}

/** The calls for each XP, and how much longer the command takes for each, in units of one call's delay. */
function cost(command, project, xps, { before = () => {}, runs = 3 } = {}) {
  const pairs = Array.from({ length: runs }, () =>
    [0, DELAY_MS].map((delay) => before() ?? onDisk(command, project, delay)),
  );
  const [near, far] = [0, 1].map((side) => median(pairs.map((pair) => pair[side].ms)));
  const calls = pairs[0][1].calls / xps;
  return {
    far,
    calls,
    wait: (far - near) / DELAY_MS / xps,
    detail: `${calls.toFixed(2)} calls each, ${far.toFixed(0)} ms`,
  };
}

/** The calls that a command makes in the 30 s after its first ten. */
function callsWhileWaiting(commandFor, project) {
  const [short, long] = [10, 40].map((seconds) => onDisk(commandFor(seconds), project, 0).calls);
  return long - short;
}

function* finished() {
  const grid = finishedGrid(10_000, 10);
  for (const [name, command] of [
    ["A pass", PASS],
    ["The best by a metric", BEST],
    ["info -j", [...DORA, "info", "-j", "1_7777"]],
  ]) {
    run(command, grid);
    const { wait, detail } = cost(command, grid, 10_000);
    yield { name: `${name}, 10,000 finished XPs: calls waited for 100 XPs`, value: 100 * wait, atMost: 10, detail };
  }
}

// Once all ranks are going, the first one reads the counter before and after 10 s of training.
const TRAINING = `
import os, time, dora
xp = dora.get_xp()
def train_while(condition):
    while condition() and not xp.should_stop:
        time.sleep(0.02)
def calls():
    return int.from_bytes(open(os.environ["SLOW_FS_COUNTER"], "rb").read(), "little")
open("ready/" + os.environ["RANK"], "w").close()
if os.environ["RANK"] == "0":
    train_while(lambda: len(os.listdir("ready")) <= int(os.environ["WORLD_SIZE"]))
    before, end = calls(), time.time() + 10
    train_while(lambda: time.time() < end)
    open("calls", "w").write(str(calls() - before))
train_while(lambda: not os.path.exists("calls"))
`;

function* running() {
  for (const ranks of [1, 64]) {
    const cwd = scratchProject({
      "train.py": TRAINING,
      "ready/first": "",
      "dora.config.js": 'export default { config: {}, command: ["python3", "train.py"] };',
    });
    onDisk([...DORA, "run", "--ddp_workers", String(ranks)], { cwd, env: { PYTHONPATH: `${ROOT}python` } }, 0);
    const value = Number(fs.readFileSync(`${cwd}/calls`, "utf8")) / 10;
    yield { name: `Calls a second by a job of ${ranks} Python ranks, with its runner`, value };
  }
}

function* againstPeer(env) {
  const { ours, peer } = bothTools(env);
  const startOver = (tool) => () => {
    run(["scancel", "--user=root"], { env });
    fs.rmSync(`${tool.cwd}/outputs`, { recursive: true, force: true });
  };
  const versus = (name, text, before = () => {}) => {
    const [mine, theirs] = [ours, peer].map((tool) => before(tool)?.() ?? onDisk(tool.command(text), tool, DELAY_MS));
    const detail = `${mine.ms.toFixed(0)} ms and ${mine.calls} calls against ${theirs.ms.toFixed(0)} ms and ${theirs.calls}`;
    return { name: `${name}, times faster than Python Dora`, value: theirs.ms / mine.ms, detail };
  };

  const submit = cost(ours.command("grid many --no_monitoring"), ours, 1000, { before: startOver(ours) });
  yield { name: "Submit 1,000 XPs: calls for each", value: submit.calls, atMost: 12 };
  yield { name: "Calls waited for each", value: submit.wait, atMost: 1, detail: submit.detail };
  const watch = (seconds) => ["sh", "-c", `timeout ${seconds} "$@"; true`, "sh", ...ours.command("grid many -i 0")];
  yield {
    name: "Watch them for 30 s while they are pending: calls",
    value: callsWhileWaiting(watch, ours),
    atMost: 1000,
  };

  yield versus("Submit 200 XPs", "grid some --no_monitoring", startOver);
  startOver(ours)();
  run(ours.command("grid some --no_monitoring"), ours);
  const history = historyOf(100);
  for (const folder of xpFolders(ours.cwd)) fs.writeFileSync(`${folder}/.dora/history.jsonl`, linesOf(history));
  for (const folder of xpFolders(peer.cwd)) fs.writeFileSync(`${folder}/history.json`, JSON.stringify(history));
  yield versus("Their table, with 100 epochs each", "grid some --no_monitoring");
}

export default function* disk() {
  if (spawnSync("cc", ["--version"], { env: ENV }).error) return yield { skipped: "needs a C compiler" };
  yield* finished();
  yield* running();
  const env = !missingPeer && idleSlurm();
  if (!env) return yield { skipped: missingPeer ?? "needs root and Slurm's packages, as .ci/run installs them" };
  yield* againstPeer(env);
}
