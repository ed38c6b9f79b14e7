"""Finds the minimum of (x - 3)^2 by gradient descent. Replace it with your own training."""

import argparse
import json
import os
from pathlib import Path


def record(entry: dict[str, float]) -> None:
    with open(os.environ["DORA_HISTORY"], "a") as history:
        history.write(json.dumps(entry) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser()
    parser.add_argument("--lr", type=float)
    parser.add_argument("--epochs", type=int)
    args = parser.parse_args()

    checkpoint = Path(os.environ["DORA_XP_FOLDER"]) / "checkpoint.json"
    done, x = json.loads(checkpoint.read_text()) if checkpoint.exists() else (0, 0.0)
    # Drops the metrics of any epoch that ran after the checkpoint was saved.
    record({"$rewind": done})

    for epoch in range(done, args.epochs):
        x -= args.lr * 2 * (x - 3)
        record({"x": x, "loss": (x - 3) ** 2})
        print(f"Epoch {epoch + 1}: x = {x}")
        # Write, then rename: a kill in between leaves the previous checkpoint whole.
        draft = checkpoint.with_suffix(".tmp")
        draft.write_text(json.dumps([epoch + 1, x]))
        draft.replace(checkpoint)


if __name__ == "__main__":
    main()
