"""The Python client of Dora. It needs only the standard library; Hydra and PyTorch are imported when used."""

from typing import TYPE_CHECKING

from . import conf, distrib, git_save, log, utils
from ._errors import DoraError
from .artifacts import load_artifact, register_artifact_type
from .git_save import to_absolute_path
from .hydra import hydra_main
from .link import Link
from .logger import Logger
from .main import argparse_main
from .query import query
from .xp import XP, get_xp, is_xp

__all__ = [
    "XP",
    "DoraError",
    "Link",
    "Logger",
    "argparse_main",
    "conf",
    "distrib",
    "get_xp",
    "git_save",
    "hydra_main",
    "is_xp",
    "load_artifact",
    "log",
    "query",
    "register_artifact_type",
    "to_absolute_path",
    "utils",
]

# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name in ("Explorer", "Launcher"):
            raise ImportError(f"There is no dora.{name}: grids are TypeScript. `dora grid NAME` outlines a .py grid.")
        raise AttributeError(f"module 'dora' has no attribute {name!r}")
