"""The client, under a name that dora-search does not take. From here on, `import dora` gives the client too.

The command starts from this package, so the client is not imported before its first use.
"""

from __future__ import annotations

import importlib
import os
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType

_HERE = os.path.dirname(os.path.abspath(__file__))
_IN_WHEEL = os.path.join(_HERE, "tool", "python")
# The folder that holds a `dora` which no other package writes to.
_HOME = _IN_WHEEL if os.path.isdir(_IN_WHEEL) else os.path.dirname(_HERE)


def _import_as(name: str) -> None:
    from importlib.util import module_from_spec, spec_from_file_location

    spec = spec_from_file_location(name, os.path.join(_HOME, "dora", "__init__.py"))
    assert spec and spec.loader
    sys.modules[name] = module_from_spec(spec)
    spec.loader.exec_module(sys.modules[name])


def _claim_name() -> str:
    """The name that the client has in this process."""
    if "dora" not in sys.modules:
        sys.path.insert(0, _HOME)
    elif not hasattr(sys.modules["dora"], "DoraError"):
        import warnings

        warnings.warn(
            "dora-search was imported first, so `dora` and your project's main stay its own. "
            "To change that, restart Python and import dora_xp before them.",
            stacklevel=3,
        )
        _import_as("_dora_xp_client")
        return "_dora_xp_client"
    return "dora"


_CLIENT = _claim_name()


class _Aliases:
    """Makes dora_xp.grid the very module dora.grid, and so on, since a second copy would have its own running XP."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        is_public = name.startswith("dora_xp.") and not name.startswith("dora_xp._")
        return ModuleSpec(name, self) if is_public else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(module.__name__.replace("dora_xp", _CLIENT, 1))


sys.meta_path.insert(0, _Aliases())


def __getattr__(name: str) -> object:
    return getattr(importlib.import_module(_CLIENT), name)


def __dir__() -> list[str]:
    return dir(importlib.import_module(_CLIENT))
