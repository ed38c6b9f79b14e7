"""A main that was started directly, by an IDE or torchrun. A Node process beside it does what a job's runner does."""

from __future__ import annotations

import json
import os
import signal
import sys
import threading
import traceback
from contextlib import contextmanager, suppress
from typing import Any, Callable, Iterator

from ._conversation import MARK
from ._tool import tool

Call = Callable[..., Any]

_RANK_VARIABLES = ("RANK", "SLURM_PROCID", "OMPI_COMM_WORLD_RANK", "PMI_RANK")


def _is_first_rank() -> bool:
    return next((os.environ[name] for name in _RANK_VARIABLES if os.environ.get(name)), "0") == "0"


def _torchrun_group() -> str | None:
    """A name that the ranks of one start of torchrun share."""
    if "TORCHELASTIC_RUN_ID" not in os.environ:
        return None
    names = ["TORCHELASTIC_RUN_ID", "TORCHELASTIC_RESTART_COUNT", "MASTER_ADDR", "MASTER_PORT"]
    # With a fixed address those are the same at each start. On one node, torchrun's scratch folder is not.
    scratch = os.path.dirname(os.path.dirname(os.environ.get("TORCHELASTIC_ERROR_FILE", "")))
    is_one_node = os.environ.get("GROUP_WORLD_SIZE") == "1"
    return json.dumps([*map(os.environ.get, names), scratch if is_one_node else os.environ.get("SLURM_JOB_ID")])


@contextmanager
def _environment(variables: dict[str, str]) -> Iterator[None]:
    before = {name: os.environ.get(name) for name in variables}
    os.environ.update(variables)
    try:
        yield
    finally:
        for name, value in before.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value


def _farewell(error: BaseException | None) -> dict[str, Any]:
    code = error.code if isinstance(error, SystemExit) else error
    status = 0 if code is None else code if isinstance(code, int) else 1
    lines = traceback.format_exception(type(error), error, error.__traceback__) if error and status else []
    return {"exitCode": status, "interrupted": isinstance(error, KeyboardInterrupt), "traceback": "".join(lines)}


@contextmanager
def _reporting() -> Iterator[None]:
    """Takes over the Node process that has just become the runner, and tells it how the block ended."""
    runner, pid, has_ended = tool.hand_over(), os.getpid(), threading.Event()

    def end_with_runner() -> None:
        runner.wait()
        if not has_ended.is_set():
            # The XP now reads as dead, so a grid may start another job in its folder.
            print("dora: The process that records this run was killed, so the run ends too.", file=sys.stderr)
            os.kill(pid, signal.SIGKILL)

    def announce_fork() -> None:
        if runner.stdin and not has_ended.is_set():
            with suppress(OSError, ValueError):
                os.write(runner.stdin.fileno(), f"{MARK}{json.dumps({'forked': os.getpid()})}\n".encode())

    os.register_at_fork(after_in_child=announce_fork)
    threading.Thread(target=end_with_runner, daemon=True).start()
    failure = None
    try:
        yield
    except BaseException as error:
        failure = error
        raise
    finally:
        if os.getpid() == pid:
            has_ended.set()
            with suppress(OSError):
                runner.communicate(f"{MARK}{json.dumps(_farewell(failure))}\n")


@contextmanager
def _obeying_stop_file() -> Iterator[None]:
    """The runner can signal only rank 0. The other ranks learn of a cancellation from its file."""
    path, has_ended = os.environ["DORA_STOP_FILE"], threading.Event()

    def watch() -> None:
        while not has_ended.wait(0.5):
            if os.path.exists(path):
                os.kill(os.getpid(), signal.SIGTERM)
                return

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        has_ended.set()


@contextmanager
def counted_as_run(call: Call, owner: dict[str, str], **options: Any) -> Iterator[None]:
    """Runs the block as an attempt of the XP that `call` is about, with the variables of a job."""
    group = _torchrun_group()
    if _is_first_rank():
        workers = int(os.environ.get("LOCAL_WORLD_SIZE", 1))
        variables = call("run", pid=os.getpid(), executable=sys.executable, group=group, workers=workers, **options)
        with _reporting(), _environment({**variables, **owner}):
            yield
    elif group:
        with _environment({**call("join", group=group), **owner}), _obeying_stop_file():
            yield
    else:
        yield
