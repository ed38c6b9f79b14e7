import { spawnSync } from "node:child_process";
import { availableParallelism } from "node:os";
import { DORA, median, run, scratchProject } from "../measure.js";

const XPS = 1000;

export default function* pack() {
  if (spawnSync("parallel", ["--version"]).error) return yield { skipped: "needs GNU parallel" };
  const slots = availableParallelism();
  const files = {
    "dora.config.js": 'export default { config: { seed: 0 }, command: ["true"] };',
    "grids/g.js": `export function explorer(launcher) {
      launcher.slurm_({ pack: { size: ${XPS}, parallel: ${slots} } });
      for (let seed = 0; seed < ${XPS}; seed++) launcher({ seed });
    }`,
  };
  const pairs = Array.from({ length: 7 }, () => {
    // Each run has a new project, since ext4 with no journal is slow to make files where many were just deleted.
    const cwd = scratchProject(files);
    const ours = run([...DORA, "grid", "g"], { cwd });
    if (!ours.stdout.includes(`${XPS} completed`)) throw new Error(ours.stdout.slice(-500));
    return [
      ours.ms,
      run(["parallel", `-j${slots}`, "true", ":::", ...Array.from(Array(XPS).keys(), String)], { cwd }).ms,
    ];
  });
  const [ours, theirs] = [0, 1].map((side) => median(pairs.map((pair) => pair[side])));
  const detail = `${ours.toFixed(0)} ms against ${theirs.toFixed(0)} ms, on ${slots} slots`;
  const value = median(pairs.map(([one, other]) => one / other));
  yield { name: "1,000 packed XPs of `true`, times GNU parallel", value, atMost: 1.5, detail };
}
