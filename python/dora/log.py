"""Progress and messages for log files."""

from __future__ import annotations

import logging
import sys
import time
from typing import Generic, Iterable, Iterator, NoReturn, Sized, TypeVar

T = TypeVar("T")


def colorize(text: str, color: str) -> str:
    """`color` is an ANSI code, such as "31" for red."""
    return f"\033[{color}m{text}\033[0m"


def bold(text: str) -> str:
    return colorize(text, "1")


def red(text: str) -> str:
    return colorize(text, "31")


def simple_log(first: str, *args: object, color: str | None = None) -> None:
    print(colorize(first, color or "1"), *args, file=sys.stderr)


def fatal(*args: object) -> NoReturn:
    """Prints a message and exits with status 1."""
    simple_log("FATAL:", *args)
    sys.exit(1)


_handler = logging.StreamHandler()


def setup_logging(verbose: bool = False) -> None:
    """Sends what is logged to the standard error, until `disable_logging`."""
    _handler.setFormatter(logging.Formatter("%(levelname)s %(name)s: %(message)s"))
    logging.getLogger().addHandler(_handler)
    logging.getLogger().setLevel(logging.DEBUG if verbose else logging.INFO)


def disable_logging() -> None:
    logging.getLogger().removeHandler(_handler)


class LogProgress(Generic[T]):
    """Wraps an iterable, and logs about `updates` lines of progress as it is consumed."""

    def __init__(
        self,
        logger: logging.Logger,
        iterable: Iterable[T],
        updates: int = 5,
        min_interval: int = 1,
        time_per_it: bool = False,
        total: int | None = None,
        name: str = "LogProgress",
        level: int = logging.INFO,
    ) -> None:
        if total is None:
            if not isinstance(iterable, Sized):
                raise TypeError("LogProgress needs `total` for an iterable that has no length.")
            total = len(iterable)
        self.logger = logger
        self.iterable = iterable
        self.updates = updates
        self.min_interval = min_interval
        self.time_per_it = time_per_it
        self.total = total
        self.name = name
        self.level = level
        self._items: Iterator[T] | None = None
        self._index = -1
        self._began = 0.0
        self._infos: dict[str, object] = {}

    def update(self, **infos: object) -> bool:
        """Sets the values for the next line. Returns whether that line follows this iteration."""
        self._infos = infos
        return self._is_due()

    def __len__(self) -> int:
        return self.total

    def __iter__(self) -> Iterator[T]:
        self._items = iter(self.iterable)
        self._index = -1
        self._began = time.monotonic()
        return self

    def __next__(self) -> T:
        if self._items is None:
            return next(iter(self))
        if self._is_due():
            self.logger.log(self.level, self._line())
        self._index += 1
        return next(self._items)

    def _is_due(self) -> bool:
        if self.updates <= 0 or self._index < 1:
            return False
        return self._index % max(1, self.min_interval, self.total // self.updates) == 0

    def _line(self) -> str:
        seconds = max(time.monotonic() - self._began, 1e-9) / (self._index + 1)
        if seconds >= (1 if self.time_per_it else 10):
            speed = f"{seconds:.2f} sec/it"
        else:
            speed = f"{seconds * 1000:.1f} ms/it" if self.time_per_it else f"{1 / seconds:.2f} it/sec"
        infos = [f"{key.capitalize()} {value}" for key, value in self._infos.items()]
        return " | ".join([self.name, f"{self._index}/{self.total}", speed, *infos])
