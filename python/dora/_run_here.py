"""`python -m dora run` under torchrun or a debugger, where this very process must run the main."""

from __future__ import annotations

import argparse
import importlib.util
import os
import sys
from pathlib import Path
from typing import Any, NoReturn, Sequence

from ._errors import DoraError
from ._job import import_main
from ._tool import tool

_WATCHERS = ("pdb", "ipdb", "pudb", "pydevd", "debugpy", "cProfile")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise DoraError(message)


def _flags_of(words: Sequence[str]) -> argparse.Namespace | None:
    """Nothing for any other command line, which the command itself then runs or refuses."""
    parser = _Parser(add_help=False, allow_abbrev=False)
    for names in (("-P", "--package"), ("-M", "--main_module", "--main-module"), ("-f", "--from_sig", "--from-sig")):
        parser.add_argument(*names)
    for switch in (["--clear"], ["--accept_drift", "--accept-drift"], ["-v", "--verbose"], ["-d", "--ddp"]):
        parser.add_argument(*switch, action="store_true")
    parser.add_argument("--scheduler")
    parser.add_argument("words", nargs="*")
    end = words.index("--") if "--" in words else len(words)
    try:
        flags = parser.parse_intermixed_args(words[:end])
    except DoraError:
        return None
    # Under a launcher, the ranks that -d asks for are there already.
    if flags.words[:1] != ["run"] or (flags.ddp and "RANK" not in os.environ):
        return None
    flags.args = [*flags.words[1:], *words[end + 1 :]]
    return flags


def _must_run_here() -> bool:
    is_rank = "RANK" in os.environ and "DORA_SIG" not in os.environ
    is_watched = bool(sys.gettrace() or sys.getprofile()) or any(name in sys.modules for name in _WATCHERS)
    return is_rank or is_watched or "TORCHELASTIC_RUN_ID" in os.environ


def run_here(words: Sequence[str]) -> bool:
    """Whether it has dealt with these arguments of the command."""
    flags = _flags_of(words) if _must_run_here() else None
    if flags is None:
        return False
    given = {"package": flags.package, "mainModule": flags.main_module, "fromSig": flags.from_sig}
    request = {"args": flags.args, "acceptDrift": flags.accept_drift, "executable": sys.executable}
    try:
        found = tool.call({"call": "locate", **request, **{key: text for key, text in given.items() if text}})
        if found:
            _run(found, flags)
    except DoraError as error:
        sys.exit(f"dora: {error}")
    return bool(found)


def _run(found: dict[str, Any], flags: argparse.Namespace) -> None:
    os.chdir(found["folder"])
    sys.path.insert(0, found["importRoot"])
    os.environ.update(DORA_PROJECT_FOLDER=found["folder"], DORA_JOB_MODULE=found["module"])
    # Lightning and multiprocessing start workers with the module that they find here.
    sys.modules["__main__"].__spec__ = importlib.util.find_spec("dora._job")
    main = import_main(found["module"])
    main._settle_dir(Path(found["dir"]))
    for xp in found["xps"]:
        sys.argv[:] = [str(main._file), *xp["argv"]]
        main._start(clear=flags.clear, acceptDrift=flags.accept_drift)
