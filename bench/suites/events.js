// A query over long event files, against the Rust loader that comes with `tensorboard`.
import { spawn } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { xpFolders } from "../histories.js";
import { DORA, median, run, scratchProject, usage, VENV } from "../measure.js";

const PYTHON = join(VENV, "bin/python");
const [FILES, SCALARS] = [20, 100_000];

// Ten metrics at each step, each in an event of its own, as `add_scalar` writes them.
const WRITE = `
import math, sys, time
from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.summary.writer.record_writer import RecordWriter
tags = [f"{stage}/{name}" for stage in ("train", "valid") for name in ("loss", "acc", "norm", "lr", "speed")]
writer = RecordWriter(open(sys.argv[1], "wb"))
writer.write(Event(wall_time=time.time(), file_version="brain.Event:2").SerializeToString())
for at in range(${SCALARS}):
    value = Summary.Value(tag=tags[at % len(tags)], simple_value=1 / math.sqrt(at + 1))
    writer.write(Event(wall_time=time.time(), step=at // len(tags), summary=Summary(value=[value])).SerializeToString())
writer.close()`;

/** From its start until it says that it has loaded everything. It keeps its defaults: no checksums, and a sample of the points. */
async function loaderMs(server, logdir) {
  const began = performance.now();
  const flags = [
    "--logdir",
    logdir,
    "--host",
    "127.0.0.1",
    "--port",
    "0",
    "--reload",
    "once",
    "--die-after-stdin",
    "-v",
  ];
  const child = spawn(server, flags, { stdio: ["pipe", "ignore", "pipe"] });
  try {
    for await (const line of createInterface(child.stderr))
      if (/Finished load cycle/.test(line)) return performance.now() - began;
    throw new Error("TensorBoard's loader ended before it had loaded the files.");
  } finally {
    child.kill();
  }
}

export default async function* events() {
  if (!fs.existsSync(PYTHON)) return yield { skipped: "it needs test/make-venv" };
  const cwd = scratchProject({
    "dora.config.ts": 'export default { config: { seed: 0 }, command: ["true"] };',
    "grids/g.ts": `export function explorer(launcher) { for (let seed = 0; seed < ${FILES}; seed++) launcher({ seed }); }`,
  });
  run([...DORA, "grid", "g", "--init"], { cwd });
  run([PYTHON, "-c", WRITE, `${cwd}/events`]);
  for (const folder of xpFolders(cwd)) fs.copyFileSync(`${cwd}/events`, `${folder}/events.out.tfevents.1.host`);
  // Files count as unchanged only once their time is beyond the coarsest clock of a file system.
  run(["sleep", "2.1"]);
  const server = run([PYTHON, "-c", "import tensorboard_data_server as s; print(s.server_binary())"]).stdout.trim();
  const forget = () => fs.rmSync(`${cwd}/outputs/.dora/cache`, { recursive: true, force: true });

  for (const column of ["min(valid.loss)", "mean(valid.loss)"]) {
    const query = [...DORA, "query", "--columns", `sig,${column}`];
    const pairs = [];
    for (let turn = 0; turn < 7; turn++)
      pairs.push([forget() ?? run(query, { cwd }).ms, await loaderMs(server, `${cwd}/outputs/xps`)]);
    const [ours, theirs] = [0, 1].map((side) => median(pairs.map((pair) => pair[side])));
    const detail = `${ours.toFixed(0)} ms, the loader ${theirs.toFixed(0)} ms`;
    yield {
      name: `${column} with no cache, % of the Rust loader's time`,
      value: (100 * ours) / theirs,
      atMost: 100,
      detail,
    };
    yield { name: "Its peak memory, MB", value: forget() ?? usage(query, { cwd }).megabytes, atMost: 200 };
  }
}
