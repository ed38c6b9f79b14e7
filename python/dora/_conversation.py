"""Calls between this process and a Node one. Either side may call the other while it works on a call."""

from __future__ import annotations

import json
import threading
from contextlib import contextmanager, suppress
from typing import IO, Any, Callable, Iterator, Mapping

from ._errors import DoraError, LocatedError

# Starts each line of the conversation, so that stray output is told apart.
MARK = "dora-xp-message "

# Functions by the name of their call. Each gets the other fields of the request as keywords.
Handlers = Mapping[str, Callable[..., Any]]


class Conversation:
    def __init__(self, incoming: IO[str], outgoing: IO[str]) -> None:
        self._incoming = incoming
        self._outgoing = outgoing
        self._lock = threading.RLock()
        # Those of the calls under way, which the calls inside them inherit.
        self._handlers: Handlers = {}

    @property
    def is_busy(self) -> bool:
        return bool(self._handlers)

    def send(self, message: Mapping[str, Any]) -> None:
        self._outgoing.write(f"{MARK}{json.dumps(message, allow_nan=False)}\n")
        self._outgoing.flush()

    def call(self, request: Mapping[str, Any], handlers: Handlers) -> dict[str, Any]:
        """Gives the reply, which `result_of` opens."""
        with self._lock:
            self.send(request)
            return self._listen(handlers)

    def serve(self, handlers: Handlers) -> None:
        """Answers calls for as long as they come."""
        with self._lock, suppress(EOFError):
            self._listen(handlers)

    def _listen(self, handlers: Handlers) -> dict[str, Any]:
        """Answers calls until the other side replies. Raises EOFError once it has gone."""
        outer, self._handlers = self._handlers, {**self._handlers, **handlers}
        try:
            for line in self._incoming:
                if MARK in line:
                    message: dict[str, Any] = json.loads(line.split(MARK, 1)[1])
                    if "call" not in message:
                        return message
                    self.send(self._answer(message))
            raise EOFError
        finally:
            self._handlers = outer

    def _answer(self, request: dict[str, Any]) -> dict[str, Any]:
        try:
            return {"result": self._handlers[request.pop("call")](**request)}
        except DoraError as error:
            return {"error": str(error), "located": isinstance(error, LocatedError)}

    @contextmanager
    def open_to_threads(self) -> Iterator[None]:
        """For a handler that runs a user's code, which may wait for threads that make calls too."""
        self._lock.release()
        try:
            yield
        finally:
            self._lock.acquire()


def result_of(reply: Mapping[str, Any]) -> Any:
    if "error" in reply:
        raise (LocatedError if reply.get("located") else DoraError)(reply["error"])
    return reply["result"]
