"""What launchers were told, on its way to the TypeScript launcher that gives it meaning."""

from __future__ import annotations

import math
import sys
import threading
from pathlib import Path, PurePath
from types import FrameType
from typing import Any, Callable, Mapping, Sequence

from ._errors import DoraError
from ._grid_files import place_among
from ._values import wire

# An endless loop is noticed on the other side, so steps must not pile up here for ever.
_BATCH = 5000


class Steps:
    """The calls of one run of an explorer. Each call's result has a number, and 0 is the first launcher."""

    def __init__(self, send: Callable[..., Any], file: str | None) -> None:
        self._send = send
        self._file = file
        self._waiting: list[Any] = []
        self._count = 0
        self._places: dict[tuple[tuple[str, int], ...], str] = {}
        # An explorer may call its launchers from several threads.
        self._lock = threading.RLock()
        self.is_closed = False

    def add(self, target: int, method: str, args: Sequence[Any] = ()) -> int:
        """`args` are encoded already. With no `method`, the target itself is called."""
        if self.is_closed:
            raise DoraError("The launcher was called after the explorer had returned.")
        with self._lock:
            self._waiting.append([target, method, args, self._place()])
            self._count += 1
            if len(self._waiting) >= _BATCH:
                self.flush()
            return self._count

    def flush(self, read: int | None = None) -> Any:
        """Gives the result numbered `read`, as plain data."""
        with self._lock:
            steps, self._waiting = self._waiting, []
            return self._send("launch", steps=steps, read=read)

    def _place(self) -> str:
        frames: list[tuple[str, int]] = []
        frame: FrameType | None = sys._getframe(2)
        while frame and not (frames and frames[-1][0] == self._file):
            if frame.f_globals.get("__package__") != __package__ and frame.f_globals.get("__name__") != "contextlib":
                frames.append((frame.f_code.co_filename, frame.f_lineno))
            frame = frame.f_back
        key = tuple(frames)
        if key not in self._places:
            self._places[key] = place_among(frames, self._file)
        return self._places[key]


class Handle:
    """An XP that a grid has asked for. As a parameter or in text, it stands for its folder and is waited for."""

    def __init__(self, steps: Steps, number: int) -> None:
        self._steps = steps
        self._number = number
        self._known: dict[str, Any] | None = None

    def _read(self) -> dict[str, Any]:
        self._known = self._known or self._steps.flush(self._number)
        assert self._known
        return self._known

    @property
    def sig(self) -> str:
        return str(self._read()["sig"])

    @property
    def argv(self) -> list[str]:
        return list(self._read()["argv"])

    @property
    def folder(self) -> Path:
        """The plain path. Unlike the handle, it makes no step wait."""
        return Path(self._read()["folder"])

    def __str__(self) -> str:
        return f"dora-xp:{self.sig}"


def holds_handle(value: Any) -> bool:
    if isinstance(value, (dict, list, tuple)):
        return any(map(holds_handle, value.values() if isinstance(value, dict) else value))
    return isinstance(value, Handle)


def encode(value: Any, *, exact: bool = False) -> Any:
    """An argument of a launcher's method. The values of a config are `exact`: 2.0 stays a float, and keys in order."""
    if isinstance(value, Handle):
        return {"object": value._number}
    if isinstance(value, float):
        return value if math.isfinite(value) and not exact else wire(float(value))
    if value is None or isinstance(value, (str, int)):
        return wire(value)
    if isinstance(value, PurePath):
        return str(value)
    if isinstance(value, Mapping):
        return {"ordered" if exact else "dict": [[str(key), encode(item, exact=exact)] for key, item in value.items()]}
    if hasattr(value, "tolist"):
        return encode(value.tolist(), exact=exact)
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return [encode(item, exact=exact) for item in value]
    raise TypeError(f"A launcher takes numbers, text, lists, dicts and the XPs that it returned, not {value!r}.")
