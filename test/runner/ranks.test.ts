import { join } from "node:path";
import { describe, expect } from "vitest";
import { standInTest } from "../support/batch.js";
import { needs } from "../support/needs.js";
import { test as localTest } from "../support/project.js";
import { missingPython, PYTHON, VENV } from "../support/python.js";
import { wrap } from "../support/slurm.js";
import { linesOf, runs, slurmTest } from "./support.js";

const onSlurm = slurmTest("", 17940);

const MODEL = `
import lightning, torch
class Model(lightning.LightningModule):
    def __init__(self):
        super().__init__()
        self.weight = torch.nn.Parameter(torch.zeros(()))
    def training_step(self, batch):
        with open("ranks", "a") as file:
            print(self.global_rank, "of", self.trainer.world_size, file=file)
        return self.weight
    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), lr=1)
OPTIONS = dict(accelerator="cpu", max_epochs=1, logger=False, enable_checkpointing=False, enable_progress_bar=False)
DATA = torch.utils.data.DataLoader(range(2))
`;
const stock = (options) => `${MODEL}lightning.Trainer(${options}, **OPTIONS).fit(Model(), DATA)`;

function withTorch(project, skip) {
  needs({ skip }, missingPython);
  Object.assign(project.env, {
    VIRTUAL_ENV: VENV,
    XDG_CACHE_HOME: join(project.root, "cache"),
    OMP_NUM_THREADS: "1",
    GLOO_SOCKET_IFNAME: "lo",
    DORA_MASTER_ADDR: "127.0.0.1",
  });
  return project;
}

describe.concurrent("a program that starts its own workers", () => {
  onSlurm("may be a stock Lightning trainer", async ({ project, skip }) => {
    withTorch(project, skip).write("train.py", stock("devices=2"));
    await runs(project, [PYTHON, "train.py"], { gpus: 2, oneTaskPerNode: true }).ok("launch");
    expect(linesOf(project, "ranks")).toEqual(["0 of 2", "1 of 2"]);
  });

  localTest("may use get_trainer, in dora run too, and only one of them writes", async ({ project, skip }) => {
    const main = `${MODEL}
import argparse, dora, dora.lightning
@dora.argparse_main(argparse.ArgumentParser(), slurm=dora.conf.SlurmConfig(gpus=2, one_task_per_node=True))
def main():
    dora.get_xp().logger.log_metrics("early", {"rank": dora.distrib.rank()})
    dora.lightning.get_trainer(devices=2, **OPTIONS).fit(Model(), DATA)`;
    await withTorch(project, skip).write("proj/__init__.py").write("proj/train.py", main).ok("run");
    expect(linesOf(project, "ranks")).toEqual(["0 of 2", "1 of 2"]);
    const { folder, epochs } = await project.json("info");
    expect(epochs).toBe(1);
    expect(JSON.parse(project.read(`${folder}/.dora/streams/early.jsonl`))).toEqual({ rank: 0 });
  });

  onSlurm("may be torchrun, which finds the other node", async ({ project, skip }) => {
    const torchrun = [PYTHON, "-m", "torch.distributed.run", "--nproc-per-node=2", "--no-python"];
    const command = [...torchrun, "sh", "-c", "echo $RANK of $WORLD_SIZE >> ranks"];
    await runs(withTorch(project, skip), command, { gpus: 4, nodeGpus: 2, oneTaskPerNode: true }).ok("launch");
    expect(linesOf(project, "ranks")).toEqual([0, 1, 2, 3].map((rank) => `${rank} of 4`));
  });
});

describe.concurrent("ranks", () => {
  standInTest("pbs")("are told apart by a stock Lightning trainer on two PBS nodes", async ({ project, skip }) => {
    withTorch(project, skip).write("train.py", stock("devices=1, num_nodes=2"));
    await runs(project, [PYTHON, "train.py"], { gpus: 2, nodes: 2 }).ok("launch");
    expect(linesOf(project, "ranks")).toEqual(["0 of 2", "1 of 2"]);
  });

  onSlurm("all start, and know their node, where Slurm sets no SLURM_NTASKS", async ({ project }) => {
    const command = ["sh", "-c", "echo $RANK $LOCAL_RANK $GROUP_RANK $NODE_RANK >> ranks"];
    await runs(project, command, { gpus: 4, nodeGpus: 2, setup: ["unset SLURM_NTASKS SLURM_NPROCS"] }).ok("launch");
    expect(linesOf(project, "ranks")).toEqual(["0 0 0 0", "1 1 0 0", "2 0 1 1", "3 1 1 1"]);
  });

  onSlurm("do not start if they are fewer than were asked for", async ({ project }) => {
    // The last count wins, so this one goes after srun's own options.
    wrap(project, "srun", 'while [[ $1 == --* ]]; do own="$own $1"; shift; done; real $own --ntasks=1 "$@"');
    runs(project, ["sh", "-c", "echo $RANK >> ranks"], { gpus: 4, srun: { ntasks: 4 } });
    const { sig } = await project.json("launch");
    expect((await project.reaches(sig, "failed", { timeout: 30_000 })).reason).toBe(
      "the job asked for 4 ranks, and 1 started",
    );
    expect(linesOf(project, "ranks")).toEqual([]);
  });
});
