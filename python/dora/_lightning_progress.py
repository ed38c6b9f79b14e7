"""Lightning's progress as lines in a log."""

from __future__ import annotations

import logging
import math
from itertools import count
from typing import Any

from ._lightning_package import lightning_package
from .log import LogProgress


class PLLogProgress:
    """A callback that replaces the progress bar with a few lines for each epoch. It takes `LogProgress`'s options."""

    def __new__(cls, *args: Any, **kwargs: Any) -> Any:
        # The base class is known only once the project has imported its Lightning.
        return object.__new__(type(cls.__name__, (cls, lightning_package().callbacks.ProgressBar), {}))

    def __init__(self, logger: logging.Logger, **options: Any) -> None:
        super().__init__()
        self._logger = logger
        self._options = options
        self._is_enabled = True
        self._stages: dict[str, LogProgress[int]] = {}

    def disable(self) -> None:
        self._is_enabled = False

    def enable(self) -> None:
        self._is_enabled = True

    def on_train_batch_end(self, trainer: Any, module: Any, outputs: Any, batch: Any, index: int) -> None:
        self._advance("Train", trainer, index, trainer.num_training_batches)

    def on_validation_batch_end(
        self, trainer: Any, module: Any, outputs: Any, batch: Any, index: int, dataloader_idx: int = 0
    ) -> None:
        if not trainer.sanity_checking:
            totals = trainer.num_val_batches
            self._advance("Valid", trainer, index, totals[dataloader_idx] if isinstance(totals, list) else totals)

    def _advance(self, stage: str, trainer: Any, index: int, total: float) -> None:
        if not self._is_enabled or math.isinf(total):
            return
        if index == 0 or stage not in self._stages:
            name = f"{stage} | Epoch {trainer.current_epoch + 1}"
            self._stages[stage] = LogProgress(self._logger, count(), total=int(total), name=name, **self._options)
            next(self._stages[stage])
        progress = self._stages[stage]
        if progress.update():
            progress.update(**{name: f"{value:.5g}" for name, value in trainer.progress_bar_metrics.items()})
        next(progress)
