// The real libraries write, in one process since importing them is slow, and their own numbers are what must be read.
import { expect } from "vitest";
import { python, test } from "../python/support.js";
import { bareXp } from "./support.js";

const SCRIPT = `import json, sys, torch, lightning as L
from lightning.pytorch.loggers import CSVLogger, TensorBoardLogger
from torch.utils.tensorboard import SummaryWriter
from transformers import Trainer, TrainingArguments
plain, csv, events, hf = sys.argv[1:]

with SummaryWriter(plain + "/runs") as writer:
    for step in range(2):
        writer.add_image("noise", torch.rand(3, 200, 200), step)
        writer.add_histogram("weights", torch.rand(9), step)
        writer.add_text("note", "text", step)
        writer.add_scalar("val/loss", step + 0.5, step, new_style=True)
        writer.add_scalars("gan/loss", {"g": step, "d": -step - 1}, step)
    writer.add_hparams({"lr": 1}, {})

class Model(L.LightningModule):
    def __init__(self):
        super().__init__()
        self.weight = torch.nn.Parameter(torch.ones(1))
    def training_step(self, batch):
        return self.weight.sum()
    def validation_step(self, batch):
        self.log("val/loss", float(self.trainer.max_epochs * 10 + self.current_epoch), batch_size=1)
    def configure_optimizers(self):
        return torch.optim.SGD(self.parameters(), 0.5)

data = torch.utils.data.DataLoader([0, 1])
for epochs, checkpoint in (2, None), (3, csv + "/saved/epoch=0.ckpt"):
    saver = L.pytorch.callbacks.ModelCheckpoint(csv + "/saved", "{epoch}", save_top_k=-1)
    L.Trainer(max_epochs=epochs, logger=[CSVLogger(csv), TensorBoardLogger(events)], log_every_n_steps=1,
              callbacks=[saver, L.pytorch.callbacks.LearningRateMonitor()], accelerator="cpu",
              enable_progress_bar=False, enable_model_summary=False).fit(Model(), data, data, ckpt_path=checkpoint)

class Line(torch.nn.Linear):
    def forward(self, x):
        return {"loss": super().forward(x).square().mean()}

arguments = TrainingArguments(hf, num_train_epochs=2, per_device_train_batch_size=1, logging_steps=1,
                              save_strategy="epoch", report_to="tensorboard", use_cpu=True, disable_tqdm=True)
trainer = Trainer(Line(1, 1), arguments, train_dataset=[{"x": torch.ones(1)}] * 2)
trainer.train()
print(json.dumps([row["loss"] for row in trainer.state.log_history if "loss" in row]))
`;

test("TensorBoard, Lightning with a resume, and Hugging Face are read as they write", async ({ project }) => {
  const xps = [0, 1, 2, 3].map((number) => bareXp(project, undefined, number));
  project.write("write.py", SCRIPT);
  const { stdout } = await python(project, ["write.py", ...xps.map(({ folder }) => folder.path)], {
    env: { HF_HUB_OFFLINE: "1" },
  });
  const readings = xps.map((xp) => xp.readAnew());
  expect(readings.flatMap(({ problem }) => problem ?? [])).toEqual([]);
  const [plain, csv, events, hf] = readings.map(({ entries }) => entries);

  expect(plain).toEqual(
    [0, 1].map((step) => ({ step, val: { loss: step + 0.5 }, gan: { loss: { g: step, d: -step - 1 } } })),
  );
  const epochs = [20, 31, 32].map((loss, epoch) => ({ epoch, step: 2 * epoch + 1, val: { loss }, "lr-SGD": 0.5 }));
  expect([csv, events]).toEqual([epochs, epochs]);
  const losses = JSON.parse(stdout.split("\n").at(-1));
  expect(hf).toMatchObject(
    [1, 2].map((epoch) => {
      const loss = losses[2 * epoch - 1];
      return { epoch, step: 2 * epoch, loss, train: { loss: Math.fround(loss) } };
    }),
  );
}, 400_000);

const TRACKERS = `import os, sys, mlflow, wandb
in_wandb, in_mlflow = sys.argv[1:]
run = wandb.init(dir=in_wandb, project="test", config={"lr": 1})
for step in range(300):
    # The histogram makes records that cross the file's blocks.
    run.log({"train/loss": step / 4, "nested": {"a": -step}, "weights": wandb.Histogram(range(99))}, step=10 * step)
    if step % 100 == 50:
        run.log({"val/loss": float("nan") if step == 250 else step}, step=10 * step)
run.summary["best"] = 7
run.finish()

mlflow.set_tracking_uri("file:" + in_mlflow + "/mlruns")
with mlflow.start_run():
    mlflow.log_param("lr", 1)
    for step in range(6):
        mlflow.log_metrics({"val/loss": step / 4, "epoch": step // 2}, step=10 * step)
        mlflow.log_metric("no step", -step)
`;

test("wandb and MLflow are read as they write, offline", async ({ project }) => {
  const [wandb, mlflow] = [0, 1].map((number) => bareXp(project, undefined, number));
  const own = Object.fromEntries(["CACHE", "CONFIG", "DATA"].map((name) => [`WANDB_${name}_DIR`, project.path(name)]));
  const offline = { WANDB_MODE: "offline", WANDB_ERROR_REPORTING: "false", MLFLOW_DISABLE_TELEMETRY: "true" };
  await python(project.write("write.py", TRACKERS), ["write.py", wandb.folder.path, mlflow.folder.path], {
    env: { ...own, ...offline, MLFLOW_ALLOW_FILE_STORE: "true" },
  });
  expect([wandb, mlflow].map((xp) => xp.readAnew().problem)).toEqual([undefined, undefined]);
  expect([...wandb.readAnew().history.curves.keys()].sort()).toEqual([
    "best",
    "nested.a",
    "step",
    "train.loss",
    "val.loss",
  ]);
  expect(await wandb.ask("points(train.loss)", "points(val.loss)", "min(nested.a)", "best")).toEqual([
    Array.from({ length: 300 }, (_, step) => [10 * step, step / 4]),
    [
      [500, 50],
      [1500, 150],
      [2500, Number.NaN],
    ],
    -299,
    7,
  ]);
  expect(await mlflow.ask("points(val.loss)", "curve(val.loss)", "count(`no step`)")).toEqual([
    [0, 1, 2, 3, 4, 5].map((step) => [10 * step, step / 4]),
    [0.25, 0.75, 1.25],
    6,
  ]);
});
