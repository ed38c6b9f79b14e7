"""The process of a plain script's job: python -m dora._script_job SCRIPT [ARGS...]

The script runs as under plain `python`. It is only held to the config that it was submitted with.
"""

from __future__ import annotations

import argparse
import json
import os
import sys
from fnmatch import fnmatchcase
from functools import wraps
from pathlib import Path
from types import FrameType
from typing import Any

from . import _argparse, _hydra_job
from ._decorated import changed_config_error
from ._script import Parse, hydra_arguments, intercept_parsers, outside_argparse, run_as_main
from ._sources import distrust_stale_bytecode
from .xp import _stored_config


def is_excluded(key: str) -> bool:
    return any(fnmatchcase(key, pattern) for pattern in json.loads(os.environ.get("DORA_EXCLUDE", "[]")))


def refuse(differences: list[str]) -> None:
    if differences:
        sys.exit(f"dora: {changed_config_error(differences)}")


def check_hydra_task() -> None:
    """Hydra composes the config later, and hands it to the task through this function."""
    runner: Any = sys.modules["hydra._internal.hydra"]
    run_job = runner.run_job

    def checking_run_job(*args: Any, task_function: Any, **options: Any) -> Any:
        @wraps(task_function)
        def task(cfg: Any) -> Any:
            refuse(_hydra_job.check(cfg, is_excluded))
            return task_function(cfg)

        runner.run_job = run_job
        return run_job(*args, task_function=task, **options)

    runner.run_job = checking_run_job


def run(script: str, argv: list[str]) -> None:
    def handle(parser: argparse.ArgumentParser, words: Any, caller: FrameType, parse: Parse) -> Any:
        if hydra_arguments(caller):
            undo()
            import hydra._internal.hydra  # noqa: F401

            check_hydra_task()
            # Not in `sys.argv`, which stays as the user gave it.
            namespace, rest = parse()
            namespace.overrides.append(_hydra_job.run_in(Path(os.environ["DORA_XP_FOLDER"])))
            return namespace, rest
        namespace, rest = parse()
        if words is None or list(words) == argv:
            refuse(_argparse.edited_defaults(parser, namespace, _stored_config(), is_excluded))
            if outside_argparse(caller) is not caller:
                undo()
        return namespace, rest

    distrust_stale_bytecode()
    undo = intercept_parsers(handle)
    run_as_main(script, argv)


if __name__ == "__main__":
    run(sys.argv[1], sys.argv[2:])
