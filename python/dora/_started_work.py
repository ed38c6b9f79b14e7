"""Keeps track of the work that a grid's code starts, and of nobody else's. `_work_hooks` tells it what starts."""

from __future__ import annotations

import os
import sys
import threading
import time
import traceback
from contextlib import contextmanager
from types import CodeType, FrameType
from typing import Callable, Iterator, NamedTuple

from ._sources import is_project_file

_STANDARD_LIBRARY = os.path.dirname(os.__file__) + "/"


class Piece(NamedTuple):
    # What a warning calls it.
    name: str
    is_going: Callable[[], bool]
    # What it raised, if nothing has asked for its result.
    unseen_error: Callable[[], BaseException | None] = lambda: None


class _Owner(threading.local):
    """The work that the calling thread does."""

    work: StartedWork | None = None


owner = _Owner()


def is_standard(code: CodeType) -> bool:
    path = code.co_filename
    return path.startswith("<frozen") or (path.startswith(_STANDARD_LIBRARY) and "-packages/" not in path)


def _stack(frame: FrameType | None) -> list[FrameType]:
    return [outer for outer, _ in traceback.walk_stack(frame)] if frame else []


def _is_idle(stack: list[FrameType]) -> bool:
    """Whether a thread waits for ever on an empty queue or event loop, so that only other work can wake it."""
    if len(stack) < 2 or not is_standard(stack[1].f_code):
        return False
    place, values = (stack[1].f_globals.get("__name__"), stack[1].f_code.co_name), stack[1].f_locals
    if place == ("queue", "get"):
        return values["timeout"] is None and not values["self"].queue
    if place == ("asyncio.base_events", "_run_once"):
        loop = values["self"]
        # Every loop listens to one pipe of its own.
        return values.get("timeout", 0) is None and not loop._ready and len(loop._selector.get_map() or ()) <= 1
    return False


class StartedWork:
    """The work of one run of the grid in `file`."""

    def __init__(self, file: str | None) -> None:
        self._file = file
        self.is_watched = True
        self.pieces: list[Piece] = []
        # The ids of the threads that libraries run for the grid. These count only while they are in the user's code.
        self.helpers: set[int] = set()
        # What the work raised, and nothing caught.
        self.errors: list[BaseException] = []

    def is_users(self, code: CodeType | None) -> bool:
        if code is None or is_standard(code):
            return False
        path = code.co_filename
        # Neither a prompt's code nor, in Python 3.8, a script has an absolute path.
        return path.startswith("<") or path in (self._file, *sys.argv[:1]) or is_project_file(path)

    def raised_in_user_code(self, error: BaseException) -> bool:
        return any(self.is_users(frame.f_code) for frame, _ in traceback.walk_tb(error.__traceback__))

    @contextmanager
    def watching(self) -> Iterator[None]:
        """What the calling thread starts in this block is the grid's."""
        outer, owner.work = owner.work, self
        try:
            yield
        finally:
            owner.work, self.is_watched = outer, False

    def add_thread(self, name: str, id_of: Callable[[], int | None], has_ended: Callable[[], bool]) -> None:
        def is_going() -> bool:
            return not has_ended() and not _is_idle(_stack(sys._current_frames().get(id_of() or 0)))

        self.pieces.append(Piece(name, is_going))

    def _going(self) -> list[str]:
        names = [piece.name for piece in list(self.pieces) if piece.is_going()]
        frames = sys._current_frames()
        stacks = [_stack(frames.get(thread)) for thread in list(self.helpers)]
        if not names and any(self.is_users(it.f_code) for stack in stacks if not _is_idle(stack) for it in stack):
            return ["a thread"]
        return list(dict.fromkeys(names))

    def rest(self, seconds: float) -> list[str]:
        """Waits until all the work has ended, for at most this long. Names what has not, or raises the first error."""
        end = time.monotonic() + seconds
        going: list[str] = []
        # Work that passes from one thread to another is in neither for a moment, so one quiet look proves nothing.
        quiet_looks = 0
        while (self.pieces or self.helpers) and quiet_looks < 3 and not self.errors:
            going = self._going()
            if going and time.monotonic() > end:
                break
            quiet_looks = 0 if going else quiet_looks + 1
            time.sleep(0.01)
        for error in [*self.errors, *(piece.unseen_error() for piece in list(self.pieces))]:
            if error is not None:
                raise error
        return going
