"""Which of Lightning's two packages a project uses."""

from __future__ import annotations

import importlib
import sys
from typing import Any


def lightning_package() -> Any:
    """The package that the project uses. It has two names, whose classes do not mix."""
    names = ("lightning.pytorch", "pytorch_lightning")

    def is_used(name: str) -> bool:
        models = sys.modules[name].LightningModule.__subclasses__()
        return any(not model.__module__.startswith(names) for model in models)

    imported = [name for name in names if name in sys.modules]
    for name in [*filter(is_used, imported), *imported, names[0]]:
        try:
            return importlib.import_module(name)
        except ModuleNotFoundError:
            continue
    return importlib.import_module(names[1])
