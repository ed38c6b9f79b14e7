"""The Python client of Dora. It needs only the standard library; Hydra and PyTorch are imported when used."""

import importlib
import sys
from typing import TYPE_CHECKING

from . import conf, distrib, git_save, log, utils
from ._errors import DoraError
from ._left_out import ModuleRefuser
from .artifacts import load_artifact, register_artifact_type
from .git_save import to_absolute_path
from .hydra import hydra_main
from .link import Link
from .logger import Logger
from .main import argparse_main
from .query import query
from .xp import XP, get_xp, is_xp

__version__ = "0.1.0"

__all__ = [
    "XP",
    "DoraError",
    "Explorer",
    "Launcher",
    "Link",
    "Logger",
    "Sheep",
    "argparse_main",
    "conf",
    "distrib",
    "get_xp",
    "git_save",
    "grid",
    "hydra_main",
    "is_xp",
    "load_artifact",
    "log",
    "query",
    "register_artifact_type",
    "to_absolute_path",
    "utils",
]

sys.meta_path.insert(0, ModuleRefuser)

if TYPE_CHECKING:
    from . import grid
    from .explore import Explorer, Launcher
    from .shep import Sheep
else:
    # A job needs none of these, so they are imported at their first use.
    _HOMES = {"Explorer": "explore", "Launcher": "explore", "Sheep": "shep"}

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)
        if name in ("explore", "grid", "hiplot", "shep"):
            return importlib.import_module(f".{name}", __name__)
        raise AttributeError(f"module 'dora' has no attribute {name!r}")
