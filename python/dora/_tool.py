"""Calls the TypeScript side, which alone computes signatures and names."""

from __future__ import annotations

import atexit
import os
import subprocess
import threading
from contextlib import contextmanager, suppress
from typing import Any, Iterator

from ._conversation import Conversation, Handlers, result_of
from ._errors import DoraError
from ._node import node_command


class _Tool:
    """One Node process for all calls. It ends when this process does, because its input closes.

    Code that a Node process has called, such as a grid, asks that same process.
    """

    def __init__(self) -> None:
        self._forget()
        os.register_at_fork(after_in_child=self._forget)
        atexit.register(self._close)

    def _forget(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._conversation: Conversation | None = None
        self._surroundings: object = None
        self._lock = threading.RLock()
        # The command that started this process, if one did.
        self.host: Conversation | None = None
        self._caller: Conversation | None = None
        # The module of the main whose project the caller has open.
        self.module_at_hand: str | None = None

    def _close(self) -> None:
        process, self._process = self._process, None
        if process:
            with suppress(OSError), process:
                process.kill()

    def hand_over(self) -> subprocess.Popen[str]:
        """Gives the process away. The next call starts another."""
        process, self._process = self._process, None
        assert process
        return process

    @contextmanager
    def inside_call(self, module: str | None) -> Iterator[None]:
        """For a handler that runs a user's code."""
        outer = self._caller, self.module_at_hand
        self._caller, self.module_at_hand = self.host or self._conversation, module
        assert self._caller
        try:
            with self._caller.open_to_threads():
                yield
        finally:
            self._caller, self.module_at_hand = outer

    def call(self, request: dict[str, Any], handlers: Handlers | None = None) -> Any:
        """While it works, the other side may call `handlers`."""
        if self._caller:
            return result_of(self._caller.call(request, handlers or {}))
        with self._lock:
            conversation = self._own()
            try:
                reply = conversation.call(request, handlers or {})
            except BaseException as error:
                # Half a conversation must not answer the next call.
                self._close()
                if isinstance(error, (EOFError, BrokenPipeError)):
                    raise DoraError("Dora's Node.js process ended early. It needs Node 20 or later.") from None
                raise
        return result_of(reply)

    def _own(self) -> Conversation:
        # A notebook may change these between two calls, and jobs inherit them.
        surroundings = os.getcwd(), dict(os.environ)
        is_idle = not (self._conversation and self._conversation.is_busy)
        if self._process and is_idle and (self._process.poll() is not None or surroundings != self._surroundings):
            self._close()
        if self._process is None or self._conversation is None:
            self._process = subprocess.Popen(
                node_command("dist/python-tool.js"),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                encoding="utf-8",
                start_new_session=True,
            )
            assert self._process.stdin and self._process.stdout
            self._conversation = Conversation(self._process.stdout, self._process.stdin)
            self._surroundings = surroundings
        return self._conversation


tool = _Tool()
