"""Chooses the curves of `dora ui`. Put a subclass in grids/_hiplot.py, and name it with `--explorer`."""

from __future__ import annotations

from typing import Any

from ._left_out import refusing
from .xp import XP


class HiPlotExplorer:
    def process_metrics(self, xp: XP, metrics: dict[str, Any]) -> dict[str, Any]:
        """Replaces one entry of the history."""
        return metrics

    def process_history(self, xp: XP, history: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Replaces the whole history."""
        return [self.process_metrics(xp, metrics) for metrics in history]

    def postprocess_exp(self, exp: Any) -> None:
        """Never called: `dora ui` is not HiPlot, and its page has the settings of the plots."""


__getattr__ = refusing(__name__)
