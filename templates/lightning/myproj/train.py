"""Fits a small network to a sine wave. Replace it with your own training."""

import argparse

import lightning
import torch
from dora import argparse_main, get_xp
from dora.conf import SlurmConfig
from dora.lightning import trainer_from_argparse_args
from torch import nn
from torch.utils.data import DataLoader

parser = argparse.ArgumentParser("myproj.train")
parser.add_argument("--lr", type=float, default=0.01)
parser.add_argument("--max_epochs", type=int, default=10)
parser.add_argument("--batch_size", type=int, default=32)
parser.add_argument("--width", type=int, default=32)
parser.add_argument("--seed", type=int, default=0)


class Sine(lightning.LightningModule):
    def __init__(self, width: int, lr: float) -> None:
        super().__init__()
        self.network = nn.Sequential(nn.Linear(1, width), nn.Tanh(), nn.Linear(width, 1))
        self.lr = lr

    def training_step(self, x: torch.Tensor) -> torch.Tensor:
        loss = nn.functional.mse_loss(self.network(x), x.sin())
        self.log("train_loss", loss, on_step=False, on_epoch=True, sync_dist=True)
        return loss

    def validation_step(self, x: torch.Tensor) -> None:
        self.log(
            "valid_loss",
            nn.functional.mse_loss(self.network(x), x.sin()),
            sync_dist=True,
        )

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), lr=self.lr)


# With gpus=2 or more, the job has one rank on each GPU.
@argparse_main(parser, slurm=SlurmConfig(gpus=0, time=30))
def main() -> None:
    cfg = get_xp().cfg
    lightning.seed_everything(cfg.seed)
    train = DataLoader(torch.rand(640, 1) * 6 - 3, batch_size=cfg.batch_size, shuffle=True)
    valid = DataLoader(torch.linspace(-3, 3, 256)[:, None], batch_size=128)
    # This trainer saves a checkpoint in the XP folder after each epoch, and resumes from it.
    trainer = trainer_from_argparse_args(cfg, logger=False, enable_progress_bar=False)
    trainer.fit(Sine(cfg.width, cfg.lr), train, valid)


if __name__ == "__main__":
    main()
