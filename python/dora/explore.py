"""Grids: an explorer lists XPs with a launcher, and describes their table."""

from __future__ import annotations

import importlib
from typing import Any, Callable

from ._launcher import Launcher
from ._left_out import refusing
from ._steps import Handle
from .shep import Sheep

__all__ = ["Explore", "Explorer", "Handle", "Launcher"]

Explore = Callable[[Launcher], Any]


class Explorer:
    """Decorates a grid's `explorer(launcher)`. Subclass it to choose the columns of the table."""

    def __init__(self, explore: Explore) -> None:
        self.explore = explore

    def __call__(self, launcher: Launcher) -> Any:
        return self.explore(launcher)

    def get_grid_metrics(self) -> list[Any]:
        """The columns, as `treetable` groups and leaves. With none, each metric gets one."""
        return []

    def get_grid_meta(self) -> list[Any]:
        """The columns that describe each XP and its job."""
        leaf = importlib.import_module("treetable").leaf
        sides = {"index": ">", "name": None, "state": None, "sig": ">", "sid": ">"}
        return [leaf(key, align=side) for key, side in sides.items()]

    def get_colors(self) -> list[str]:
        """Terminal colour codes, which the rows take in turn."""
        return ["0", "38;5;245"]

    def process_sheep(self, sheep: Sheep, history: list[dict[str, Any]]) -> dict[str, Any]:
        """As `process_history`, with the XP and its job at hand. If it is defined, it wins."""
        raise NotImplementedError

    def process_history(self, history: list[dict[str, Any]]) -> dict[str, Any]:
        """The values of one row, nested as the columns are. `history` may have been trimmed."""
        return {"epoch": len(history), **{name: value for entry in history for name, value in entry.items()}}


__getattr__ = refusing(__name__)
