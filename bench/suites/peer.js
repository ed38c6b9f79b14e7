import fs from "node:fs";
import { basename } from "node:path";
import { historyOf, linesOf, metricsAt, xpFolders } from "../histories.js";
import { run } from "../measure.js";
import { bothTools, idleSlurm, metered, missingPeer, refreshCpuMs } from "../peer.js";

function versus(name, key, ours, peer, atLeast) {
  const memory = (side) => (side.megabytes ? `, ${side.megabytes.toFixed(0)} MB` : "");
  const detail = `${ours[key].toFixed(0)} ms${memory(ours)} against ${peer[key].toFixed(0)} ms${memory(peer)}`;
  return { name: `${name}, times faster`, value: peer[key] / ours[key], atLeast, detail };
}

export default async function* peerSuite() {
  const env = !missingPeer && idleSlurm();
  if (!env) return yield { skipped: missingPeer ?? "needs root and Slurm's packages, as .ci/run installs them" };
  const { ours, peer } = bothTools(env);
  const both = (text, options) => [ours, peer].map((tool) => metered(tool, text, options?.(tool)));
  const startOver = ({ cwd }) => {
    run(["scancel", "--user=root"], { env });
    fs.rmSync(`${cwd}/outputs`, { recursive: true, force: true });
  };

  const submissions = both("grid some --no_monitoring", (tool) => ({ before: () => startOver(tool) }));
  yield versus("Submit 200 XPs to Slurm (wall time)", "ms", ...submissions, 8);

  for (const tool of [ours, peer]) startOver(tool);
  for (const tool of [ours, peer]) run(tool.command("grid many --no_monitoring"), tool);
  const history = historyOf(1000);
  const [lines, whole] = [linesOf(history), JSON.stringify(history, null, 2)];
  const histories = xpFolders(ours.cwd).map((folder) => `${folder}/.dora/history.jsonl`);
  for (const path of histories) fs.writeFileSync(path, lines);
  for (const folder of xpFolders(peer.cwd)) fs.writeFileSync(`${folder}/history.json`, whole);

  const sig = basename(xpFolders(peer.cwd)[0]);
  yield versus("info -f SIG (CPU)", "cpuMs", ...both(`info -f ${sig}`, () => ({ runs: 5 })), 10);

  const table = "grid many --no_monitoring";
  const theirs = metered(peer, table);
  const cold = metered(ours, table, {
    before: () => fs.rmSync(`${ours.cwd}/outputs/.dora/cache`, { recursive: true, force: true }),
  });
  yield versus("Table of 1,000 XPs of 1,000 epochs, cold (CPU)", "cpuMs", cold, theirs, 5);
  yield versus("The same, warm (CPU)", "cpuMs", metered(ours, table, { runs: 5 }), theirs, 15);
  yield { name: "Its peak memory, MB", value: cold.megabytes, atMost: 200 };

  // Only our histories grow, since Python Dora reads its own whole either way.
  const between = () => {
    for (const path of histories) fs.appendFileSync(path, linesOf([metricsAt(1000)]));
  };
  const refreshes = [
    await refreshCpuMs(ours, "grid many -i 0", { heading: "Grid many", tables: 20, between }),
    await refreshCpuMs(peer, "grid many -i 0.001", { heading: "Meta", tables: 3, between: () => {} }),
  ];
  yield versus("A refresh, with every history grown (CPU)", "cpuMs", ...refreshes.map((cpuMs) => ({ cpuMs })), 50);
}
