"""Tells a command about a project, for as long as that command lives: python -m dora._bridge MODULE PACKAGE"""

from __future__ import annotations

import json
import os
import select
import sys
import threading
import traceback
from typing import Any, TextIO

from ._errors import DoraError
from ._job import import_main
from ._sources import Sources
from ._tool import MARK, tool


def take_channel() -> tuple[TextIO, TextIO]:
    """Moves the conversation off the standard streams, where the project's own code may read and print."""
    questions, answers, nothing = os.dup(0), os.dup(1), os.open(os.devnull, os.O_RDWR)
    os.dup2(nothing, 0)
    os.dup2(2, 1)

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


def serve(module: str, package_name: str) -> None:
    questions, answers = take_channel()
    threading.Thread(target=end_with_command, args=(questions.fileno(),), daemon=True).start()
    sources = Sources()

    def send(message: dict[str, Any]) -> None:
        sys.stdout.flush()
        answers.write(f"{MARK}{json.dumps({**message, **sources.news()})}\n")
        answers.flush()

    try:
        main = import_main(module)
        package = getattr(sys.modules.get(package_name), "__path__", ())
        send({"description": {**main._description(), "packageFolder": next(iter(package), None)}})
    except BaseException as error:
        missing = isinstance(error, ModuleNotFoundError) and f"{module}.".startswith(f"{error.name}.")
        facts = {"missing": missing, "exited": isinstance(error, SystemExit), "executable": sys.executable}
        send({"error": explain(error), **facts})
        return
    for line in questions:
        send(main._answer(json.loads(line[len(MARK) :])["ask"]))


if __name__ == "__main__":
    arguments, sys.argv[1:] = sys.argv[1:], []
    serve(*arguments)
    tool._close()
    # Threads that the project started must not keep the process.
    os._exit(0)
