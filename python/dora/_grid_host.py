"""Runs the Python code of grids for the Node process, which decides everything about jobs."""

from __future__ import annotations

import inspect
import json
from contextlib import closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Iterator

from ._cells import Table
from ._conversation import Handlers
from ._decorated import DecoratedMain
from ._errors import DoraError
from ._grid_files import import_file, located
from ._late_calls import GuardedSteps
from ._launcher import Launcher
from ._started_work import StartedWork
from ._tool import tool
from ._work_hooks import install_hooks
from .explore import Explorer
from .hiplot import HiPlotExplorer
from .shep import Sheep
from .utils import jsonable
from .xp import XP, Config


class GridHost:
    """`main` is absent in a project that has no decorated main. `explorer` is one that has no file."""

    def __init__(self, main: DecoratedMain | None, explorer: Explorer | None = None) -> None:
        self._main = main
        self._explorer = explorer
        # What the explorer raised.
        self.failure: BaseException | None = None
        # Explorers and tables are kept under the number that the Node process gives each grid that it opens.
        self._explorers: dict[int, Explorer] = {}
        self._tables: dict[int, Table] = {}
        self._plot: tuple[HiPlotExplorer, str] | None = None

    @property
    def handlers(self) -> Handlers:
        return {
            "explore": self._explore,
            "cells": self._cells,
            "load_plot": self._load_plot,
            "plot": self._plot_history,
        }

    @contextmanager
    def _running(self, file: str | None) -> Iterator[None]:
        with tool.inside_call(self._main._module if self._main else None), located(file):
            yield

    def _import(self, file: str, dir: str) -> Any:
        if self._main:
            self._main._settle_dir(Path(dir))
        return import_file(file, self._main._root if self._main else None)

    def _load(self, file: str | None, dir: str) -> Explorer:
        explorer = getattr(self._import(file, dir), "explorer", None) if file else self._explorer
        if not callable(explorer) or isinstance(explorer, type):
            raise DoraError("A grid needs a function `explorer(launcher)`, decorated with dora.Explorer.")
        return explorer if isinstance(explorer, Explorer) else Explorer(explorer)

    def _explore(
        self, grid: int, dir: str, spells: bool, hasTasks: bool, restSeconds: float, file: str | None = None
    ) -> dict[str, Any]:
        """The file is imported only the first time that this number of `grid` is explored."""
        install_hooks()
        work = StartedWork(file)
        with self._running(file):
            steps = GuardedSteps(lambda name, **details: tool.call({"call": name, **details}), file, work)
            with work.watching():
                if grid not in self._explorers:
                    self._explorers[grid] = self._load(file, dir)
                explorer = self._explorers[grid]
                try:
                    with closing(steps):
                        _finish(explorer(Launcher(steps, 0, self._main if spells else None, hasTasks)))
                    # Other work may still ask for XPs or fail, and its XPs must not count as dropped.
                    pending = work.rest(restSeconds)
                    steps.refuse_forked_calls()
                except Exception as error:
                    self.failure = error
                    raise
            steps.flush()
            table = self._tables[grid] = Table(explorer, file, self.sheep_of)
            return {"layout": table.layout(), "pendingWork": pending}

    def _cells(self, grid: int, rows: list[dict[str, Any]], file: str | None = None) -> dict[str, Any]:
        with self._running(file):
            return self._tables[grid].cells(rows)

    def sheep_of(self, found: dict[str, Any]) -> Sheep:
        return Sheep._of(found["xp"]["sig"], lambda: self._xp_of(found["xp"]), found["job"])

    def _xp_of(self, found: dict[str, Any]) -> XP:
        if self._main and "config" not in found:
            return self._main._xp_of(found, lazily=True)
        cfg = json.loads(found["config"], object_hook=Config)
        history = partial(tool.call, {"call": "history", "sig": found["sig"]})
        return XP(cfg=cfg, argv=found["argv"], sig=found["sig"], folder=Path(found["folder"]), read_elsewhere=history)

    def _load_plot(self, file: str, name: str, dir: str, **_: Any) -> None:
        with self._running(file):
            kind = getattr(self._import(file, dir), name, None)
            if not isinstance(kind, type) or not issubclass(kind, HiPlotExplorer):
                raise DoraError(f'There is no explorer "{name}", which must be a subclass of HiPlotExplorer.')
            self._plot = kind(), file

    def _plot_history(self, sig: str, history: str) -> str:
        assert self._plot
        explorer, file = self._plot
        with self._running(file):
            xp = self._xp_of(tool.call({"call": "find", "sig": sig}))
            xp.link.history[:] = json.loads(history)
            entries = jsonable(explorer.process_history(xp, xp.link.history))
            if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
                raise DoraError("process_history must return a list of dicts, and process_metrics a dict.")
            return json.dumps(entries)


def _finish(result: Any) -> None:
    """The body of such an explorer has not run yet, so every XP would count as dropped."""
    if inspect.isgenerator(result) or inspect.isasyncgen(result):
        raise DoraError("The explorer cannot be a generator. Remove the yield.")
    if inspect.iscoroutine(result):
        result.close()
        raise DoraError("The explorer cannot be async. Call asyncio.run inside it.")
