"""Calls the TypeScript side, which alone computes signatures and names."""

from __future__ import annotations

import atexit
import json
import os
import shutil
import subprocess
import threading
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable, Iterator

from ._errors import DoraError

# Starts each line of the conversation, so that stray output is told apart.
MARK = "dora-xp-message "


def _candidate_roots() -> Iterator[Path]:
    yield Path(__file__).resolve().parents[2]
    for folder in (Path.cwd(), *Path.cwd().parents):
        yield folder / "node_modules" / "dora-xp"
    for entry in os.get_exec_path():
        yield Path(entry, "dora").resolve().parent.parent
    from importlib import metadata
    from urllib.parse import unquote, urlparse

    with suppress(metadata.PackageNotFoundError):
        # pip records the folder that it installed this client from.
        origin = json.loads(metadata.distribution("dora-xp").read_text("direct_url.json") or "{}")
        yield Path(unquote(urlparse(origin.get("url", "")).path)).parent


def node_command(script: str) -> list[str]:
    """The command that runs a file of the npm package, such as "bin/dora.js"."""
    root = next((root for root in _candidate_roots() if os.path.isfile(root / "bin" / "dora.js")), None)
    if root is None:
        raise DoraError("The npm package dora-xp was not found. Put its `dora` command on the PATH.")
    node = shutil.which(os.environ.get("DORA_NODE") or "node") or shutil.which("node")
    if node is None:
        raise DoraError("Node.js was not found. Put `node` on the PATH, or name it in DORA_NODE.")
    return [node, str(root / script)]


class _Tool:
    """One Node process for all calls. It ends when this process does, because its input closes."""

    def __init__(self) -> None:
        self._forget()
        os.register_at_fork(after_in_child=self._forget)
        atexit.register(self._close)

    def _forget(self) -> None:
        self._process: subprocess.Popen[str] | None = None
        self._lock = threading.RLock()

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

    def call(self, request: dict[str, Any], answer: Callable[[dict[str, Any]], Any]) -> Any:
        """While it works, the other side may ask what arguments mean. `answer` tells it."""
        with self._lock:
            try:
                reply = self._exchange(request)
                while "ask" in reply:
                    reply = self._exchange(answer(reply["ask"]))
            except BaseException:
                # Half a conversation must not answer the next call.
                self._close()
                raise
        if "error" in reply:
            raise DoraError(reply["error"])
        return reply["result"]

    def _exchange(self, message: object) -> Any:
        if self._process is None or self._process.poll() is not None:
            self._process = subprocess.Popen(
                node_command("dist/python-tool.js"),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                encoding="utf-8",
                start_new_session=True,
            )
        assert self._process.stdin and self._process.stdout
        self._process.stdin.write(f"{MARK}{json.dumps(message)}\n")
        self._process.stdin.flush()
        for line in self._process.stdout:
            if MARK in line:
                return json.loads(line.split(MARK, 1)[1])
        raise DoraError(f"Dora's Node.js process ended with status {self._process.wait()}. It needs Node 20 or later.")


tool = _Tool()
