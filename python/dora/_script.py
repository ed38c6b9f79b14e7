"""Runs a plain script as `python` would, and steps in where it reads its arguments."""

from __future__ import annotations

import argparse
import os
import runpy
import sys
from importlib.machinery import SourceFileLoader
from types import FrameType, ModuleType
from typing import Any, Callable

Parse = Callable[[], Any]


def is_file(script: str) -> bool:
    return script.endswith(".py") or "/" in script


def run_as_main(script: str, argv: list[str]) -> None:
    """The script becomes `__main__` for good, since pickle, multiprocessing and Lightning look for it there."""
    sys.argv[:] = [script, *argv]
    main = sys.modules["__main__"] = ModuleType("__main__")
    if not is_file(script):
        # This is what `python -m` calls. The public `run_module` would put the old `__main__` back.
        vars(runpy)["_run_module_as_main"](script)
        return
    path = main.__file__ = os.path.abspath(script)
    sys.path[0] = os.path.dirname(os.path.realpath(path))
    loader = main.__loader__ = SourceFileLoader("__main__", path)
    exec(compile(loader.get_data(path), path, "exec", dont_inherit=True), vars(main))


def intercept_parsers(
    handle: Callable[[argparse.ArgumentParser, Any, FrameType, Parse], Any],
) -> Callable[[], None]:
    """Hands each parse to `handle`, with its words, its caller and the real thing. Returns what undoes that."""
    kind: Any = argparse.ArgumentParser
    originals = {name: getattr(kind, name) for name in ("parse_known_args", "parse_known_intermixed_args")}
    depth = 0

    def replacement(original: Any) -> Any:
        def parse(parser: Any, args: Any = None, namespace: Any = None) -> Any:
            nonlocal depth
            if depth:
                return original(parser, args, namespace)
            depth += 1
            try:
                return handle(parser, args, sys._getframe(1), lambda: original(parser, args, namespace))
            finally:
                depth -= 1

        return parse

    def undo() -> None:
        for name, original in originals.items():
            setattr(kind, name, original)

    for name, original in originals.items():
        setattr(kind, name, replacement(original))
    return undo


def outside_argparse(frame: FrameType) -> FrameType:
    while frame.f_back and frame.f_globals.get("__name__") == "argparse":
        frame = frame.f_back
    return frame


def hydra_arguments(caller: FrameType) -> dict[str, Any] | None:
    """What `@hydra.main` was given, if it is Hydra that parses the command line."""
    frame = outside_argparse(caller)
    is_hydra = frame.f_globals.get("__name__", "").startswith("hydra.") and "task_function" in frame.f_locals
    return dict(frame.f_locals) if is_hydra else None
