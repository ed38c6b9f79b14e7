"""Tells a command about a project, for as long as that command lives: python -m dora._bridge MODULE PACKAGE

With a third argument, MODULE is a plain script, and that argument is its `folderArg` or empty.
"""

from __future__ import annotations

import os
import select
import signal
import sys
import threading
import traceback
from functools import lru_cache, partial
from typing import Any, NoReturn, TextIO

from ._conversation import Conversation, Handlers
from ._decorated import DecoratedMain
from ._errors import DoraError
from ._job import import_main
from ._sources import Sources, distrust_stale_bytecode
from ._tool import tool
from .log import setup_logging


def take_channel() -> tuple[TextIO, TextIO]:
    """Moves the conversation off the standard streams, where the project's own code may read and print."""
    questions, answers, nothing = os.dup(0), os.dup(1), os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)
    # The command shows what was printed whenever it hears from this process.
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]

    def release() -> None:
        # A forked child that kept these open would hide this process's death from the command.
        os.dup2(nothing, questions)
        os.dup2(nothing, answers)

    os.register_at_fork(after_in_child=release)
    return open(questions, encoding="utf-8"), open(answers, "w", encoding="utf-8")


def end_with_command(descriptor: int) -> None:
    """Also ends an import that hangs."""
    poller = select.poll()
    poller.register(descriptor, select.POLLHUP)
    if poller.poll()[0][1] & select.POLLHUP:
        os._exit(0)


def explain(error: BaseException) -> str:
    if isinstance(error, DoraError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    own = (os.path.dirname(__file__), "<frozen importlib", os.path.join(os.path.dirname(os.__file__), "importlib"))
    shown = traceback.format_list([frame for frame in frames if not frame.filename.startswith(own)])
    heading = ["Traceback (most recent call last):\n"] if shown else []
    return "".join([*heading, *shown, *traceback.format_exception_only(type(error), error)]).rstrip()


def grid_handlers(main: DecoratedMain | None, sources: Sources) -> Handlers:
    @lru_cache(maxsize=None)
    def handlers() -> Handlers:
        # Most commands run no grid, and need not import this.
        from ._grid_host import GridHost

        return GridHost(main).handlers

    def handle(name: str, /, **details: Any) -> Any:
        # What a grid reads has no bearing on the project's settings.
        with sources.noting(False):
            return handlers()[name](**details)

    return {name: partial(handle, name) for name in ("explore", "cells", "load_plot", "plot")}


def serve(module: str, package_name: str, folder_arg: str | None = None) -> None:
    """With no `module`, the project has no decorated main, and only its grids are Python."""
    questions, answers = take_channel()
    threading.Thread(target=end_with_command, args=(questions.fileno(),), daemon=True).start()
    # The command decides what these mean, and after Ctrl-C it draws one more table.
    for number in (signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: None)
    if os.environ.get("DORA_DEBUG"):
        setup_logging(verbose=True)
    if not module:
        distrust_stale_bytecode()
    inherited = dict(os.environ)
    sources = Sources()
    command = tool.host = Conversation(questions, answers)

    def fail(error: BaseException) -> NoReturn:
        missing = isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}.")
        facts = {"missing": missing, "exited": isinstance(error, SystemExit), "executable": sys.executable}
        command.send({"error": explain(error), **facts})
        leave()

    def answer_for(main: Any) -> NoReturn:
        def ask(argvs: list[list[str]]) -> dict[str, Any]:
            with sources.noting(True):
                return {**main._answer(argvs), **sources.news()}

        try:
            package = getattr(sys.modules.get(package_name), "__path__", ())
            variables = {name: value for name, value in os.environ.items() if inherited.get(name) != value}
            extras = {"packageFolder": next(iter(package), None), "variables": variables}
            command.send({"description": main and {**main._description(), **extras}, **sources.news()})
        except BaseException as error:
            fail(error)
        try:
            command.serve({"ask": ask, **grid_handlers(main, sources)})
        except BaseException:
            # A plain script, which is further up the stack, must not get to carry on.
            traceback.print_exc()
        leave()

    try:
        if folder_arg is not None:
            from ._script_probe import probe

            probe(module, folder_arg, answer_for, fail)
        answer_for(import_main(module) if module else None)
    except BaseException as error:
        fail(error)


def leave() -> NoReturn:
    tool._close()
    # Neither the project's threads nor its handlers may keep the process.
    os._exit(0)


if __name__ == "__main__":
    arguments, sys.argv[1:] = sys.argv[1:], []
    serve(*arguments)
