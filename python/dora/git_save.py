"""Paths into the project's own folder, for a job that runs from a clone or from its XP folder."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import TypeVar

from ._left_out import refusing

AnyPath = TypeVar("AnyPath", str, Path)


def _starting_folder() -> str:
    if os.environ.get("DORA_PROJECT_FOLDER"):
        return os.environ["DORA_PROJECT_FOLDER"]
    hydra = sys.modules.get("hydra.core.hydra_config")
    if hydra and hydra.HydraConfig.initialized():
        return str(hydra.HydraConfig.get().runtime.cwd)
    return os.getcwd()


def to_absolute_path(path: AnyPath) -> AnyPath:
    """Resolves a relative path against the project's own folder. Text gives text, and a Path a Path."""
    absolute = Path(_starting_folder(), path)
    return str(absolute) if isinstance(path, str) else absolute


__getattr__ = refusing(__name__)
