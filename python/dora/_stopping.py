"""A program's side of a warning. The job's runner sends it, and does the requeueing."""

from __future__ import annotations

import math
import os
import signal
import threading
import time
from pathlib import Path
from typing import Callable


def stopped_status() -> int:
    """The exit status of a program that stops early."""
    # torchrun and Lightning answer one worker's failure by killing the others, which may still be saving.
    has_peers = "TORCHELASTIC_RUN_ID" in os.environ or "DORA_JOB_NODES" in os.environ
    # A signal that reached only this process is unknown to the runner, which would take status 0 for a whole training.
    runner_knows = os.path.exists(os.environ.get("DORA_STOP_FILE", ""))
    return 0 if has_peers and runner_knows else 128 + signal.SIGTERM


class Stopping:
    """Until the program asks to be told, no handler is installed: the signal ends it, and it resumes later."""

    def __init__(self) -> None:
        self._callbacks: list[Callable[[], object]] = []
        self._listener: int | None = None
        self._requested = False
        self._looked_at = -math.inf
        # The file backs up the signal. The disk is shared with a whole site, so a large job looks more rarely.
        ranks = os.environ.get("WORLD_SIZE", "")
        self._pause = min(4.0, max(1.0, int(ranks) / 16)) if ranks.isdecimal() else 1.0

    def listen(self) -> None:
        is_main_thread = threading.current_thread() is threading.main_thread()
        if self._listener or "DORA_STOP_FILE" not in os.environ or not is_main_thread:
            return
        self._listener = os.getpid()
        for number in (warning_signal(), signal.SIGTERM):
            signal.signal(number, self._handle)

    def _handle(self, number: int, _frame: object) -> None:
        if os.getpid() == self._listener:
            self._requested = True
            self.save_if_requested()
        elif number == signal.SIGTERM:
            # A forked worker inherits the handler. It must neither save nor outlive its pool.
            signal.signal(number, signal.SIG_DFL)
            os.kill(os.getpid(), number)

    @property
    def should_stop(self) -> bool:
        self.listen()
        if not self._requested and time.monotonic() - self._looked_at >= self._pause:
            self._looked_at = time.monotonic()
            self._requested |= os.path.exists(os.environ.get("DORA_STOP_FILE", ""))
        return self._requested

    def on_checkpoint(self, callback: Callable[[], object]) -> None:
        self._callbacks.append(callback)
        self.listen()

    def decline_requeue(self) -> None:
        if os.environ.get("DORA_NO_REQUEUE_FILE"):
            Path(os.environ["DORA_NO_REQUEUE_FILE"]).touch()

    def save_if_requested(self) -> None:
        """Runs the callbacks once and ends the process. A program with no callback ends by returning."""
        if not self._callbacks or not self.should_stop:
            return
        callbacks, self._callbacks = self._callbacks, []
        for callback in callbacks:
            if callback() is False:
                self.decline_requeue()
        raise SystemExit(stopped_status())

    def finish(self) -> None:
        """For a main that has returned, which after a warning may be early."""
        self.save_if_requested()
        if self._requested:
            raise SystemExit(stopped_status())


def warning_signal() -> signal.Signals:
    return signal.Signals[os.environ.get("DORA_JOB_WARNING", "SIGUSR2")]


stopping = Stopping()
