"""What a project's settings were read from, so that a cache of them can tell when it is stale."""

from __future__ import annotations

import os
import sys
from contextlib import contextmanager
from importlib.machinery import SourceFileLoader
from importlib.util import cache_from_source
from pathlib import Path
from typing import Any, Iterator


def project_files() -> list[str]:
    """The imported source files that belong neither to Python nor to an installed package."""
    paths = (getattr(module, "__dict__", {}).get("__file__") for module in list(sys.modules.values()))
    return sorted({path for path in paths if isinstance(path, str) and is_project_file(path)})


_FOREIGN = (str(Path(os.__file__).parent) + "/", str(Path(__file__).parent) + "/", "/proc/", "/sys/", "/dev/")


def is_project_file(path: str) -> bool:
    return path.startswith("/") and not path.startswith(_FOREIGN) and "-packages/" not in path


def distrust_stale_bytecode() -> None:
    """Python misses an edit that keeps a file's size and falls in the same second, such as 0.1 to 0.2.

    So a project file with no newer bytecode is compiled afresh. None is written, which also keeps git's tree clean.
    """
    loader: Any = SourceFileLoader
    stats = loader.path_stats

    def path_stats(self: Any, path: str) -> Any:
        # The loader takes an OSError, also that of a missing file, to mean that it has no cache.
        if is_project_file(path) and os.stat(cache_from_source(path)).st_mtime <= os.stat(path).st_ctime:
            raise OSError("stale")
        return stats(self, path)

    loader.path_stats = path_stats


class Sources:
    """Notes the files and environment variables that are read from now on."""

    def __init__(self) -> None:
        self._opened: set[str] = set()
        self._variables: set[str] = set()
        self._told: set[str] = set()
        self._is_noting = True
        sys.addaudithook(self._audit)
        kind: Any = type(os.environ)
        read = kind.__getitem__

        def noting(environ: Any, name: Any) -> Any:
            frame = sys._getframe(1)
            while frame.f_back and frame.f_globals.get("__name__") in ("os", "collections.abc", "_collections_abc"):
                frame = frame.f_back
            file = frame.f_code.co_filename
            if self._is_noting and isinstance(name, str) and (is_project_file(file) or "/omegaconf/" in file):
                self._variables.add(name)
            return read(environ, name)

        kind.__getitem__ = noting

    @contextmanager
    def noting(self, is_on: bool) -> Iterator[None]:
        before, self._is_noting = self._is_noting, is_on
        try:
            yield
        finally:
            self._is_noting = before

    def _audit(self, event: str, args: tuple[Any, ...]) -> None:
        if not self._is_noting:
            return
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
