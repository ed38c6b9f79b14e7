"""Interrupts a Lightning fit in several ways and resumes it. Each run is a fork, so that Lightning is imported once."""

import json
import logging
import multiprocessing
import os
import signal
from pathlib import Path

import dora
import pytorch_lightning as pl
import torch
import torch._dynamo
from dora.lightning import PLLogProgress, get_trainer
from torch.utils.data import DataLoader

BATCHES = 4


class Model(pl.LightningModule):
    """Every batch is the same, so the weight tells how many steps it has had, and at which rates."""

    def __init__(self, stop):
        super().__init__()
        self.weight = torch.nn.Parameter(torch.zeros(()))
        self.stop = stop

    def training_step(self, batch):
        with open(dora.get_xp().folder / "steps", "a") as steps:
            print(self.global_step, file=steps)
        if self.stop and self.global_step == BATCHES + 1:
            # As Slurm does, this reaches the data loader's workers too.
            os.killpg(0, self.stop)
        self.log("epoch_number", float(self.current_epoch), on_step=True, on_epoch=True, prog_bar=True, batch_size=1)
        return -self.weight

    def validation_step(self, batch):
        self.log("weight", self.weight, batch_size=1)

    def test_step(self, batch):
        self.log("tested", 1.0, batch_size=1)

    def configure_optimizers(self):
        optimizer = torch.optim.SGD(self.parameters(), lr=1)
        return [optimizer], [torch.optim.lr_scheduler.StepLR(optimizer, 1, 0.5)]


def train(folder, stop, options):
    os.setsid()
    logger = logging.getLogger("progress")
    logger.addHandler(logging.FileHandler(folder / "progress"))
    logger.setLevel(logging.INFO)
    with dora.XP(sig=folder.name, folder=folder, cfg=None, argv=[]).enter():
        callbacks = [pl.callbacks.ModelCheckpoint(folder, save_last=True), PLLogProgress(logger, updates=2)]
        trainer = get_trainer(max_epochs=3, logger=False, enable_model_summary=False, callbacks=callbacks, **options)
        last = folder / "last.ckpt"
        own = last if last.exists() and not options.get("auto_resume", True) else None
        model, data = Model(stop), DataLoader(range(BATCHES), num_workers=int(stop == signal.SIGUSR2))
        trainer.fit(model, data, DataLoader(range(1)), ckpt_path=own)
        trainer.test(model, DataLoader(range(1)), verbose=False)


def scenario(name, stops, **options):
    folder = Path(name).absolute()
    folder.mkdir()
    statuses = []
    for stop in stops:
        run = multiprocessing.get_context("fork").Process(target=train, args=(folder, stop, options))
        run.start()
        run.join()
        statuses.append(run.exitcode)
    steps = " ".join((folder / "steps").read_text().split())
    return {"statuses": statuses, "steps": steps, "history": dora.Link(folder).load()}


results = {
    "whole, twice": scenario("whole", [None, None]),
    "warned": scenario("warned", [signal.SIGUSR2, None]),
    "terminated": scenario("terminated", [signal.SIGTERM, None]),
    "mid-epoch": scenario("mid", [signal.SIGUSR2, None], no_unfinished_epochs=False),
    "own checkpoint": scenario("own", [signal.SIGKILL, None], auto_resume=False),
}
Path("results.json").write_text(json.dumps(results))
