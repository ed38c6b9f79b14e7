"""Under git_save, makes modules of the original repository load from the clone.

Python runs this file at its start, because the job has this folder on PYTHONPATH. It is what reaches editable
installs, whose paths and import hooks point at the working tree.
"""

from __future__ import annotations

import os
import sys
from functools import lru_cache
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec, spec_from_file_location
from typing import Any


class CloneFinder:
    def __init__(self, original: str, clone: str) -> None:
        self._original = os.path.join(original, "")
        self._clone = os.path.join(clone, "")
        self.counterpart = lru_cache(maxsize=None)(self._counterpart)

    def _counterpart(self, path: str) -> str:
        """What git ignores, such as a virtual environment, is not in the clone and stays where it is."""
        if "-packages/" in path or not os.path.isabs(path):
            return path
        real = os.path.join(os.path.realpath(path), "")
        if not real.startswith(self._original) or real.startswith(self._clone):
            return path
        moved = os.path.normpath(self._clone + real[len(self._original) :])
        return moved if os.path.exists(moved) else path

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        # The entries of an editable install are on the path by now, but a program may add more.
        if path is None:
            sys.path[:] = [self.counterpart(entry) if isinstance(entry, str) else entry for entry in sys.path]
        others = [finder for finder in sys.meta_path[sys.meta_path.index(self) + 1 :] if hasattr(finder, "find_spec")]
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec and spec.has_location and spec.origin and self.counterpart(spec.origin) != spec.origin:
            return spec_from_file_location(name, self.counterpart(spec.origin))
        return spec


def run_hidden_sitecustomize() -> None:
    """Runs the environment's own file of this name."""
    spec = PathFinder.find_spec("sitecustomize")
    if spec and spec.loader:
        spec.loader.exec_module(module_from_spec(spec))


sys.path[:] = [entry for entry in sys.path if entry != os.path.dirname(__file__)]
if os.environ.get("DORA_CLONE_ROOT"):
    sys.meta_path.insert(0, CloneFinder(os.environ["DORA_CLONE_ORIGINAL"], os.environ["DORA_CLONE_ROOT"]))
run_hidden_sitecustomize()
