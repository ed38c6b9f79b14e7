"""The Python client of Dora. It needs only the standard library; Hydra and PyTorch are imported when used."""

from . import conf, distrib, git_save, log, utils
from ._errors import DoraError
from .git_save import to_absolute_path
from .hydra import hydra_main
from .link import Link
from .main import argparse_main
from .xp import XP, get_xp, is_xp

__all__ = [
    "XP",
    "DoraError",
    "Link",
    "argparse_main",
    "conf",
    "distrib",
    "get_xp",
    "git_save",
    "hydra_main",
    "is_xp",
    "log",
    "to_absolute_path",
    "utils",
]
