// Scripts as their libraries' users write them, with no line of ours.
import fs from "node:fs";
import { expect } from "vitest";
import { test } from "../python/support.js";

const SLOW = { timeout: 300_000 };

/** Writes the project with `dora init`, and runs one XP of it to its end. */
async function trained(project, script, body) {
  await project.ok(`init ${script}`);
  const [{ sig }] = (await project.grid("mygrid", body).json("grid mygrid")).xps;
  await project.ok("grid mygrid -i 0.02");
  const xp = await project.json(`info -f ${sig} -m`);
  expect(xp.state, project.read(xp.log)).toBe("completed");
  return xp;
}

const TENSORBOARD = `import argparse, time
def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--lr", type=float, default=0.5)
    parser.add_argument("--logdir", default="runs")
    args = parser.parse_args()
    from tensorboard.compat.proto import event_pb2, summary_pb2
    from tensorboard.summary.writer.event_file_writer import EventFileWriter
    writer = EventFileWriter(args.logdir)
    for step in range(3):
        summary = summary_pb2.Summary(value=[{"tag": "val/loss", "simple_value": args.lr * step}])
        writer.add_event(event_pb2.Event(wall_time=time.time(), step=step, summary=summary))
    writer.close()
main()
`;

test("an argparse script that logs to TensorBoard", SLOW, async ({ project }) => {
  const xp = await trained(project.write("train.py", TENSORBOARD), "train.py", "launcher({ lr: 0.25 });");
  expect(xp.history.map(({ val }) => val.loss)).toEqual([0, 0.25, 0.5]);
  expect(fs.existsSync(project.path("runs"))).toBe(false);
});

const LIGHTNING = `import os, hydra
os.environ["PROJECT_ROOT"] = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))

@hydra.main(version_base="1.3", config_path="../configs", config_name="train.yaml")
def main(cfg):
    import lightning, torch

    class Model(lightning.LightningModule):
        def __init__(self):
            super().__init__()
            self.layer = torch.nn.Linear(2, 1)
        def training_step(self, batch):
            loss = self.layer(batch).square().mean()
            self.log_dict({"train/loss": loss, "ranks": float(self.trainer.world_size)}, on_step=False, on_epoch=True)
            return loss
        def configure_optimizers(self):
            return torch.optim.SGD(self.parameters(), lr=cfg.model.lr)

    trainer = hydra.utils.instantiate(cfg.trainer, logger=hydra.utils.instantiate(cfg.logger))
    trainer.fit(Model(), torch.utils.data.DataLoader(torch.ones(8, 2), batch_size=2))

if __name__ == "__main__":
    main()
`;

const CONFIGS = {
  train: `# @package _global_
defaults: [_self_, { paths: default }, { trainer: default }, { hydra: default }, { optional local: default }]
task_name: train
ckpt_path: ???
model: { lr: 0.1 }
logger: { _target_: lightning.pytorch.loggers.CSVLogger, save_dir: "\${paths.output_dir}", name: csv/ }`,
  "paths/default": `log_dir: \${oc.env:PROJECT_ROOT}/logs/
output_dir: \${hydra:runtime.output_dir}
work_dir: \${hydra:runtime.cwd}`,
  "trainer/default": `_target_: lightning.Trainer
default_root_dir: \${paths.output_dir}
accelerator: cpu
devices: 1
max_epochs: 2
enable_progress_bar: false`,
  "trainer/ddp": "defaults: [default]\nstrategy: ddp\ndevices: 2",
  "hydra/default": `defaults: [{ override hydra_logging: colorlog }, { override job_logging: colorlog }]
run: { dir: "\${paths.log_dir}/\${task_name}/\${now:%H-%M-%S}" }`,
};

test("a Hydra and Lightning project that starts its own two workers", SLOW, async ({ project }) => {
  for (const [name, text] of Object.entries(CONFIGS)) project.write(`configs/${name}.yaml`, text);
  project.write("src/train.py", LIGHTNING);
  const xp = await trained(project, "src/train.py", `launcher({ trainer: "ddp", "model.lr": 0.01 });`);
  expect(xp).toMatchObject({ epochs: 2, metrics: { ranks: 2, train: { loss: expect.any(Number) } } });
  expect(fs.existsSync(project.path("logs"))).toBe(false);
});

const TRAINER = `from dataclasses import dataclass, field
import torch
from transformers import GPT2Config, GPT2LMHeadModel, HfArgumentParser, Trainer, TrainingArguments

@dataclass
class ModelArguments:
    width: int = field(default=4)
    tied: bool = field(default=True)

def main():
    own, args = HfArgumentParser((ModelArguments, TrainingArguments)).parse_args_into_dataclasses()
    assert (own.width, own.tied) == (8, False)
    config = GPT2Config(vocab_size=8, n_positions=4, n_embd=own.width, n_layer=1, n_head=1, tie_word_embeddings=own.tied)
    data = [{"input_ids": torch.arange(4), "labels": torch.arange(4)}] * 8
    Trainer(model=GPT2LMHeadModel(config), args=args, train_dataset=data).train()

if __name__ == "__main__":
    main()
`;

test("a Hugging Face Trainer with HfArgumentParser", SLOW, async ({ project }) => {
  project.env.HF_HUB_OFFLINE = "1";
  const params = { width: 8, tied: false, use_cpu: true, max_steps: 2, logging_steps: 1, report_to: "none" };
  const xp = await trained(project.write("train.py", TRAINER), "train.py", `launcher(${JSON.stringify(params)});`);
  expect(xp).toMatchObject({ drift: [], metrics: { loss: expect.any(Number), step: 2 } });
});
