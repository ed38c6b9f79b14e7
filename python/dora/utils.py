"""Helpers for files that a kill must not leave half-written."""

from __future__ import annotations

import logging
import os
import pickle
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO, Any, Callable, Iterator, Mapping, Sequence

from ._left_out import refusing

_SCALARS = frozenset({str, int, float, bool, type(None)})


@contextmanager
def write_and_rename(path: str | os.PathLike[str], mode: str = "wb", suffix: str = ".tmp") -> Iterator[IO[Any]]:
    """Opens a draft that replaces `path` when the block ends. If the block fails, `path` stays as it was."""
    # Each process has its own draft, since several ranks may save the same file.
    draft = f"{os.fspath(path)}.{os.getpid()}{suffix}"
    try:
        with open(draft, mode) as file:
            yield file
        os.replace(draft, path)
    finally:
        with suppress(FileNotFoundError):
            os.unlink(draft)


def try_load(path: str | os.PathLike[str], load: Callable[[Any], Any] = pickle.load, mode: str = "rb") -> Any:
    """What `load` reads from the open file, or None if the file is missing or damaged."""
    try:
        with open(path, mode) as file:
            return load(file)
    except FileNotFoundError:
        return None
    except (OSError, EOFError, ValueError, RuntimeError, pickle.UnpicklingError) as error:
        logging.getLogger(__name__).warning("Ignoring %s, which cannot be read: %r", path, error)
        return None


def jsonable(value: Any) -> Any:
    """A copy in plain Python values. Tensors, NumPy values, paths and OmegaConf containers are converted."""
    if type(value) in _SCALARS:
        return value
    if isinstance(value, (dict, Mapping)):
        return {jsonable(key): jsonable(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        plain = value.tolist()
        # NumPy's long double gives itself.
        return float(value) if type(plain) is type(value) else jsonable(plain)
    if isinstance(value, Path):
        return str(value)
    if isinstance(value, (str, int, float)):
        return value
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return [jsonable(item) for item in value]
    if hasattr(value, "__float__"):
        return float(value)
    raise TypeError(f"A {type(value).__name__} cannot be stored as JSON. Use numbers, text, lists and dicts.")


__getattr__ = refusing(__name__)
