"""Runs a plain script up to the point where it reads its arguments, and no further."""

from __future__ import annotations

import argparse
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from types import FrameType
from typing import Any, Callable, Iterator, NoReturn

from ._errors import DoraError
from ._script import Parse, hydra_arguments, intercept_parsers, outside_argparse, run_as_main
from ._script_mains import HydraScript, ParserScript, PlainScript
from ._script_reading import may_parse, parses_again, source_files
from ._sources import distrust_stale_bytecode, is_project_file

# Tells a parse of the command line from one of other words.
_WORD = "--dora-is-looking"
# The time that a script may take to reach its parser, its imports aside.
_PATIENCE_SECONDS = 30


def _no_parser(script: str, why: str) -> DoraError:
    return DoraError(
        f"No ArgumentParser and no @hydra.main was found in {script}: {why}. "
        "To run it all the same, replace `script` with `command`, and list its parameters under `config`."
    )


def _stack(frame: FrameType | None) -> Iterator[FrameType]:
    while frame:
        yield frame
        frame = frame.f_back


def _is_in_library_import(caller: FrameType) -> bool:
    module = next(frame for frame in _stack(caller) if frame.f_code.co_name == "<module>")
    return module.f_globals.get("__name__") != "__main__" and not is_project_file(module.f_code.co_filename)


def _watch(found: threading.Event, give_up: Callable[[], None]) -> None:
    spent = 0.0
    while not found.is_set():
        time.sleep(0.25)
        frames = _stack(sys._current_frames().get(threading.main_thread().ident or 0))
        spent += 0 if any("importlib._bootstrap" in frame.f_code.co_filename for frame in frames) else 0.25
        if spent > _PATIENCE_SECONDS and not found.is_set():
            give_up()


def probe(
    script: str, folder_arg: str, serve: Callable[[PlainScript], NoReturn], fail: Callable[[BaseException], NoReturn]
) -> NoReturn:
    """Calls `serve` from inside the script's parse. No exception could stop the script, which might catch it."""
    files = source_files(script)
    if files and not may_parse(files):
        raise _no_parser(script, "nothing in it, or in the files that it imports, parses the command line")
    found = threading.Event()
    earlier: list[argparse.ArgumentParser] = []

    def is_preliminary(parser: argparse.ArgumentParser, caller: FrameType) -> bool:
        """Such a parser picks out a few flags, often the name of a config file, before the real one is built."""
        if outside_argparse(caller) is not caller or not is_project_file(caller.f_code.co_filename):
            return False
        anywhere = not parser.add_help and not earlier
        return parses_again(files, caller.f_code.co_filename, caller.f_lineno, anywhere)

    def handle(parser: argparse.ArgumentParser, words: Any, caller: FrameType, parse: Parse) -> Any:
        is_lenient = outside_argparse(caller) is caller
        if (words is not None and _WORD not in words) or (is_lenient and _is_in_library_import(caller)):
            return parse()
        if is_preliminary(parser, caller):
            with suppress(SystemExit):
                result = parse()
                earlier.append(parser)
                return result
        found.set()
        undo()
        try:
            file = Path(sys.modules["__main__"].__file__ or script)
            hydra = hydra_arguments(caller)
            main = HydraScript(file, hydra) if hydra else ParserScript(file, parser, earlier, folder_arg)
        except Exception as error:
            fail(error)
        serve(main)

    distrust_stale_bytecode()
    undo = intercept_parsers(handle)
    slow = _no_parser(script, f"it was stopped after {_PATIENCE_SECONDS} seconds without having parsed its arguments")
    threading.Thread(target=_watch, args=(found, lambda: fail(slow)), daemon=True).start()
    run_as_main(script, [_WORD])
    raise _no_parser(script, "it ended without having parsed its arguments")
