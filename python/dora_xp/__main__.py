"""The scripts `dora` and `dora-xp`, and `python -m dora_xp`."""

import importlib
import os
import sys
from types import ModuleType

from . import _HOME

# These mark an environment that pipx or uv made for the command alone.
_TOOL_MARKS = ("pipx_metadata.json", "uv-receipt.toml")


def _may_hold_a_project() -> bool:
    names = os.listdir(sys.prefix)
    is_environment = "pyvenv.cfg" in names or "conda-meta" in names
    return is_environment and not any(mark in names for mark in _TOOL_MARKS)


def main() -> None:
    # A package with the client's files but not its __init__.py, which would take longer than all else here.
    bare = sys.modules["_dora_xp_bare"] = ModuleType("_dora_xp_bare")
    bare.__path__ = [os.path.join(_HOME, "dora")]
    environment = {**os.environ, "DORA_INSTALLED_IN": sys.prefix if _may_hold_a_project() else ""}
    importlib.import_module("_dora_xp_bare._node").become_command(environment)


if __name__ == "__main__":
    import runpy

    runpy.run_module("dora", run_name="__main__")
