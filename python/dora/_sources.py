"""What a project's settings were read from, so that a cache of them can tell when it is stale."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any


def project_files() -> list[str]:
    """The imported source files that belong neither to Python nor to an installed package."""
    paths = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
    return sorted({path for path in paths if isinstance(path, str) and is_project_file(path)})


_FOREIGN = (str(Path(os.__file__).parent) + "/", str(Path(__file__).parent) + "/", "/proc/", "/sys/", "/dev/")


def is_project_file(path: str) -> bool:
    return path.startswith("/") and not path.startswith(_FOREIGN) and "-packages/" not in path


class Sources:
    """Notes the files and environment variables that are read from now on."""

    def __init__(self) -> None:
        self._opened: set[str] = set()
        self._variables: set[str] = set()
        self._told: set[str] = set()
        sys.addaudithook(self._audit)
        kind: Any = type(os.environ)
        read = kind.__getitem__

        def noting(environ: Any, name: Any) -> Any:
            frame = sys._getframe(1)
            while frame.f_back and frame.f_globals.get("__name__") in ("os", "collections.abc", "_collections_abc"):
                frame = frame.f_back
            file = frame.f_code.co_filename
            if isinstance(name, str) and (is_project_file(file) or "/omegaconf/" in file):
                self._variables.add(name)
            return read(environ, name)

        kind.__getitem__ = noting

    def _audit(self, event: str, args: tuple[Any, ...]) -> None:
        if event == "open" and isinstance(args[0], (str, os.PathLike)) and not args[2] & (os.O_WRONLY | os.O_RDWR):
            self._opened.add(str(args[0]))

    def news(self) -> dict[str, list[str]]:
        """Those that were not reported before."""
        opened = (os.path.abspath(path) for path in list(self._opened) if not path.endswith(".pyc"))
        files = {*project_files(), *filter(is_project_file, opened)} - self._told
        variables = self._variables - self._told
        self._opened.clear()
        self._told |= files | variables
        return {"files": sorted(files), "variables": sorted(variables)}
