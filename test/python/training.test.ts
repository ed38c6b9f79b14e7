// Real PyTorch and Lightning, on this machine and on Slurm.
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect } from "vitest";
import { needs } from "../support/needs.js";
import { missingSlurm, slurm } from "../support/slurm.js";
import { edit, historyOf, python, test, writePackage } from "./support.js";

const SLOW = { timeout: 800_000 };

function onSlurm(project, skip) {
  needs({ skip }, missingSlurm);
  return slurm.serve(project);
}

const ALL_REDUCE = `import argparse, os, torch
from dora import argparse_main, distrib, get_xp

@argparse_main(argparse.ArgumentParser())
def main():
    distrib.init()
    spec = distrib.get_distrib_spec()
    total = torch.tensor([distrib.rank() + 1, spec.node_rank, spec.local_rank, distrib.is_master()])
    torch.distributed.all_reduce(total)
    get_xp().link.push_metrics({"total": total, "rank": distrib.rank(), "size": distrib.world_size(), "nodes": spec.num_nodes})
`;

/** Python lines that note a start and, in the first one only, wait to be interrupted. */
const pause = (indent) =>
  [
    'if not (get_xp().folder / "paused").exists() and get_xp().link.history[1:]:',
    '    (get_xp().folder / "paused").touch()',
    '    open(__import__("os").environ["DORA_PROJECT_FOLDER"] + "/starts.jsonl", "a").write("{}\\n")',
    '    __import__("time").sleep(300)',
  ]
    .map((line) => `${" ".repeat(indent)}${line}\n`)
    .join("");

async function requeued(project, args) {
  const { sig, jobId } = await project.json(`launch ${args}`);
  await project.hasStarted(1, { timeout: 200_000 });
  await project.ok(`info -f ${sig} --interrupt preempt`);
  expect(await project.reaches(sig, "completed", { timeout: 200_000, every: 1000 })).toMatchObject({
    jobId,
    restarts: 1,
  });
  return sig;
}

describe.concurrent("PyTorch", () => {
  test.for([
    ["argparse", ({ valid }) => valid.loss],
    ["hydra", ({ valid }) => valid.loss],
    ["lightning", (metrics) => metrics.valid_loss],
  ])("the %s template learns", SLOW, async ([template, lossOf], { project }) => {
    await project.ok(`init ${template}`);
    expect((await project.ok("grid mygrid 1")).stdout).toContain("loss");
    const { xps, submitted } = await project.json("grid mygrid --dry_run");
    expect(submitted).toEqual([xps[0].sig]);
    expect(xps[1]).toMatchObject({ state: "completed", epochs: 10 });
    const losses = (await historyOf(project, xps[1].sig)).map(lossOf);
    expect(losses[9]).toBeLessThan(losses[0] / 2);
    expect(fs.readdirSync(xps[1].folder).join()).toMatch(/checkpoint\.th|resume\.ckpt/);
  });

  test("ranks reduce over gloo under run -d", SLOW, async ({ project }) => {
    await writePackage(project, ALL_REDUCE).ok("run -d --ddp_workers 2");
    expect((await project.json("info -m")).history).toEqual([{ total: [3, 0, 1, 1], rank: 0, size: 2, nodes: 1 }]);
  });

  test("ranks reduce over gloo on two Slurm nodes", SLOW, async ({ project, skip }) => {
    writePackage(onSlurm(project, skip), ALL_REDUCE);
    project.write("dora.config.ts", 'export default { python: "proj.train", slurm: { nodeGpus: 1 } };');
    await project.ok("launch -g 2");
    expect((await project.json("info -m")).history).toEqual([{ total: [3, 1, 0, 1], rank: 0, size: 2, nodes: 2 }]);
  });

  test("a requeued job has one entry for each epoch, though it ran one twice", SLOW, async ({ project, skip }) => {
    await onSlurm(project, skip).ok("init argparse");
    // It stops between an epoch's metrics and its checkpoint.
    edit(project, "myproj/train.py", "            state = {", `${pause(12)}            state = {`);
    edit(project, "myproj/train.py", 'push_metrics({"train"', 'push_metrics({"epoch": epoch, "train"');
    const sig = await requeued(project, "-- --epochs=4");
    expect((await historyOf(project, sig)).map(({ epoch }) => epoch)).toEqual([0, 1, 2, 3]);
    expect((await project.ok(`info -f ${sig} -l`)).stdout.match(/(?<=Epoch )\d/g).join("")).toBe("12234");
  });

  test("Lightning follows a job of two nodes, and leaves the requeue to Dora", SLOW, async ({ project, skip }) => {
    await onSlurm(project, skip).ok("init lightning");
    project.write("dora.config.ts", 'export default { python: "myproj.train", slurm: { nodeGpus: 1 } };');
    const facts = '{"at": self.current_epoch, "size": self.trainer.world_size, "nodes": self.trainer.num_nodes}';
    const hook = `    def on_train_epoch_end(self):\n        self.log_dict(${facts})\n        if self.trainer.is_global_zero:\n${pause(12)}\n`;
    edit(project, "myproj/train.py", "    def configure_optimizers", `${hook}    def configure_optimizers`);
    const sig = await requeued(project, "-g 2 -- --max_epochs=4");
    expect(await historyOf(project, sig)).toMatchObject([0, 1, 2, 3].map((at) => ({ at, size: 2, nodes: 2 })));
  });

  test("an interrupted Lightning fit resumes with its history in step", SLOW, async ({ project }) => {
    const env = { DORA_STOP_FILE: project.write("empty").path("stop") };
    await python(project, [join(import.meta.dirname, "lightning_restarts.py")], { env });
    const results = JSON.parse(project.read("results.json"));
    const steps = (from, to) => Array.from({ length: to - from }, (_, step) => from + step).join(" ");
    // The signal comes in the second step of the second epoch, of four steps each.
    const epochAgain = `${steps(0, 6)} ${steps(4, 12)}`;
    const history = [
      { epoch_number: 0, weight: 4 },
      { epoch_number: 1, weight: 6 },
      { epoch_number: 2, weight: 7, tested: 1 },
    ];
    expect(results).toEqual({
      "whole, twice": { statuses: [0, 0], steps: steps(0, 12), history },
      warned: { statuses: [-12, 0], steps: epochAgain, history },
      terminated: { statuses: [143, 0], steps: epochAgain, history },
      "mid-epoch": { statuses: [143, 0], steps: steps(0, 12), history },
      "own checkpoint": { statuses: [-9, 0], steps: epochAgain, history },
    });
    expect(project.read("whole/progress")).toMatch(/Train \| Epoch 3 \| 2\/4 .*epoch_number/i);
  });
});
