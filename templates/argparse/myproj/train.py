"""Fits a small network to a sine wave. Replace it with your own training."""

import argparse

import torch
from dora import argparse_main, distrib, get_xp
from dora.conf import SlurmConfig
from dora.utils import write_and_rename
from torch import nn

parser = argparse.ArgumentParser("myproj.train")
parser.add_argument("--lr", type=float, default=0.01)
parser.add_argument("--epochs", type=int, default=10)
parser.add_argument("--batch_size", type=int, default=32)
parser.add_argument("--width", type=int, default=32)
parser.add_argument("--seed", type=int, default=0)


# With gpus=2 or more, the job has one rank on each GPU.
@argparse_main(parser, slurm=SlurmConfig(gpus=0, time=30))
def main() -> None:
    xp = get_xp()
    cfg = xp.cfg
    distrib.init()
    device = "cuda" if torch.cuda.is_available() else "cpu"
    torch.manual_seed(cfg.seed)
    model = nn.Sequential(nn.Linear(1, cfg.width), nn.Tanh(), nn.Linear(cfg.width, 1)).to(device)
    optimizer = torch.optim.Adam(model.parameters(), lr=cfg.lr)

    checkpoint = xp.folder / "checkpoint.th"
    if checkpoint.exists():
        state = torch.load(checkpoint, map_location=device)
        model.load_state_dict(state["model"])
        optimizer.load_state_dict(state["optimizer"])
        # Drops the metrics of any epoch that ran after the checkpoint was saved.
        xp.link.update_history(state["history"])
    network = nn.parallel.DistributedDataParallel(model) if distrib.world_size() > 1 else model

    grid = torch.linspace(-3, 3, 256, device=device)[:, None]
    for epoch in range(len(xp.link.history), cfg.epochs):
        # Each epoch and rank has its own data, which is the same after a restart.
        torch.manual_seed(hash((cfg.seed, epoch, distrib.rank())))
        losses = []
        for x in torch.rand(20, cfg.batch_size, 1, device=device) * 6 - 3:
            loss = nn.functional.mse_loss(network(x), x.sin())
            optimizer.zero_grad()
            loss.backward()
            optimizer.step()
            losses.append(loss.detach())
        with torch.no_grad():
            valid = nn.functional.mse_loss(model(grid), grid.sin())
        xp.link.push_metrics({"train": {"loss": torch.stack(losses).mean()}, "valid": {"loss": valid}})
        if distrib.is_master():
            print(f"Epoch {epoch + 1}: validation loss {valid:.4f}")
            state = {
                "model": model.state_dict(),
                "optimizer": optimizer.state_dict(),
                "history": xp.link.history,
            }
            with write_and_rename(checkpoint) as file:
                torch.save(state, file)


if __name__ == "__main__":
    main()
