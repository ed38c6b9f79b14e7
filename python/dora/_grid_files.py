"""Imports a grid's file, and says where in it something went wrong."""

from __future__ import annotations

import importlib
import importlib.util
import os
import sys
import traceback
from contextlib import contextmanager
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Iterator, Sequence

from ._errors import DoraError, LocatedError
from ._sources import is_project_file


def _module_name(file: Path, root: Path | None) -> str:
    roots = [Path(entry or ".").absolute() for entry in sys.path]
    holders = [at for at in roots if at in file.parents and not (at / "__init__.py").exists()]
    if root is None or root not in file.parents:
        root = max(holders, key=lambda at: len(at.parts), default=None)
    if root is None:
        root = next(at for at in file.parents if not (at / "__init__.py").exists())
        sys.path.append(str(root))
    return ".".join(file.relative_to(root).with_suffix("").parts)


def import_file(path: str, root: Path | None) -> ModuleType:
    """Runs the file anew, inside its package so that relative imports work. `root` holds the main's package."""
    file = Path(path)
    name = _module_name(file, root)
    package = ".".join(name.split(".")[: -1 - file.stem.count(".")])
    importlib.invalidate_caches()
    if package:
        importlib.import_module(package)
    spec = importlib.util.spec_from_file_location(name, file)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


@lru_cache(maxsize=None)
def _shown(path: str) -> str:
    short = os.path.relpath(path) if os.path.isabs(path) else path
    return path if short.startswith("..") else short


def place_among(frames: Sequence[tuple[str, int]], file: str | None) -> str:
    """The grid's file and line, then those of a helper if the grid was in one. `frames` has the innermost first."""
    own = [frame for frame in frames if frame[0] == file][:1]
    inner = [frame for frame in frames if frame[0] == file or is_project_file(frame[0])][:1]
    places = dict.fromkeys(own + inner or frames[:1])
    return ": ".join(f"{_shown(path)}:{line}" for path, line in places)


def describe(error: BaseException, file: str | None) -> str:
    """One message, with the place, for whatever the code of a grid raised."""
    if isinstance(error, LocatedError):
        return str(error)
    frames = [(frame.f_code.co_filename, line) for frame, line in traceback.walk_tb(error.__traceback__)][::-1]
    frames = [frame for frame in frames if os.path.dirname(frame[0]) != os.path.dirname(__file__)]
    text = str(error)
    if isinstance(error, SyntaxError) and error.filename:
        frames, text = [(error.filename, error.lineno or 1), *frames], error.msg
    if not isinstance(error, DoraError):
        text = f"{type(error).__name__}: {text}".rstrip(": ")
    if isinstance(error, ModuleNotFoundError) and error.name == "treetable":
        text += f". Install it with: {sys.executable} -m pip install treetable"
    if os.environ.get("DORA_DEBUG"):
        traceback.print_exception(type(error), error, error.__traceback__)
    return f"{place_among(frames, file) or _shown(file or 'explorer')}: {text}"


@contextmanager
def located(file: str | None) -> Iterator[None]:
    """An exit counts as an error too: a grid that stops half-way has not listed all its XPs."""
    try:
        yield
    except (Exception, SystemExit) as error:
        raise LocatedError(describe(error, file)) from error
