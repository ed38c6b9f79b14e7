"""Fails a grid whose launcher is called where the call cannot count, even if the caller catches the error."""

from __future__ import annotations

import mmap
import os
from typing import Any, Callable, Sequence

from ._errors import DoraError, LocatedError
from ._started_work import StartedWork
from ._steps import Steps

_LATE = "The launcher was called after the explorer had returned. Wait for the thread or task that calls it."
_FORKED = "The launcher was called in another process, where it lists nothing. Call it in the explorer's own."


class GuardedSteps(Steps):
    def __init__(self, send: Callable[..., Any], file: str | None, work: StartedWork) -> None:
        super().__init__(send, file)
        self._work = work
        self._pid = os.getpid()
        # A forked process shares this byte, and sets it if it calls a launcher.
        self._called_in_fork = mmap.mmap(-1, 1)

    def add(self, target: int, method: str, args: Sequence[Any] = ()) -> int:
        if os.getpid() != self._pid:
            self._called_in_fork[0] = 1
            raise DoraError(_FORKED)
        with self._lock:
            if not self.is_closed:
                return super().add(target, method, args)
            error = LocatedError(f"{self._place()}: {_LATE}")
        self._work.errors.append(error)
        raise error

    def close(self) -> None:
        with self._lock:
            self.is_closed = True

    def refuse_forked_calls(self) -> None:
        if self._called_in_fork[0]:
            raise DoraError(_FORKED)
