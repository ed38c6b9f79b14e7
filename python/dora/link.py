"""An XP's history of metrics."""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import Any, Callable, Dict, Iterable, Mapping

from . import distrib
from ._history_file import MAX_ENTRY_BYTES, REWIND, read_entries, read_older_entries
from .utils import jsonable, write_and_rename

Metrics = Dict[str, Any]

_REWIND = REWIND
_read = read_entries
_encode = json.JSONEncoder(separators=(",", ":"), check_circular=False).encode


def _entry_of(metrics: object) -> Metrics:
    entry = jsonable(metrics)
    if not isinstance(entry, dict):
        raise TypeError(f'Metrics must be a dict such as {{"loss": 0.3}}, not {metrics!r}.')
    if _REWIND in entry:
        raise ValueError(f'"{_REWIND}" is reserved in a history. Give the metric another name.')
    return entry


def _line_of(entry: Metrics) -> str:
    line = _encode(entry)
    if len(line.encode()) > MAX_ENTRY_BYTES:
        raise ValueError("One epoch's metrics are over 4 MiB. Save large data as a file instead.")
    return line


class Link:
    """Sends metrics to the table, with one entry for each epoch. Only rank 0 writes.

    `history` is a plain list, fit for a checkpoint. Each push makes the stored history equal to it.
    It takes an XP's folder, or a .json file of its own, or nothing to keep the history in memory.
    """

    def __init__(
        self,
        folder: Path | None = None,
        before_writing: Callable[[], object] | None = None,
        *,
        history_file: Path | None = None,
        read_elsewhere: Callable[[], str] | None = None,
    ) -> None:
        self.history: list[Metrics] = []
        if folder and (Path(folder).suffix == ".json" or (not before_writing and os.path.isfile(folder))):
            folder, history_file = None, folder
        # A whole JSON list, which each push rewrites.
        self.history_file = Path(history_file) if history_file else None
        file = self.history_file
        if file and file.name == "history.json" and file.with_name(".dora").is_dir():
            # The history of an XP is no longer in that file.
            folder, self.history_file = file.parent, None
        self._folder = folder
        self._path = folder / ".dora" / "history.jsonl" if folder else None
        self._before_writing = before_writing
        # Gives, as JSON, the history of an XP that pushed none.
        self._read_elsewhere = read_elsewhere
        # The stored entries as text, once this link has written.
        self._lines: list[str] | None = None

    def load(self) -> list[Metrics]:
        """Reads the stored history into `history`. With none, it reads the metric files in the XP's folder."""
        if self.history_file:
            self.history[:] = read_older_entries(self.history_file)
        elif self._folder and self._path:
            if self._path.exists() and self._path.stat().st_size > 0:
                self.history[:] = _read(self._path)
            else:
                self.history[:] = read_older_entries(self._folder / "history.json")
                # A program resumes from what it pushed, and must not take its own TensorBoard files for that.
                is_own = str(self._folder) == os.environ.get("DORA_XP_FOLDER")
                if self._read_elsewhere and not self.history and not is_own and self._folder.is_dir():
                    self.history[:] = json.loads(self._read_elsewhere())
            self._lines = None
        return self.history

    def update_history(self, history: Iterable[Mapping[str, Any]]) -> None:
        """Replaces the history. Call it after loading a checkpoint, with the history saved in that checkpoint."""
        self.history[:] = [_entry_of(metrics) for metrics in history]
        self._store_all()

    def push_metrics(self, metrics: Mapping[str, Any]) -> None:
        entry = _entry_of(metrics)
        lines = self._lines
        # Programs also restore and amend `history` in place. Looking only at its end keeps the cost constant.
        if lines is not None and len(lines) == len(self.history) and self._ends_with(lines):
            line = _line_of(entry)
            self._append(line + "\n")
            lines.append(line)
            self.history.append(entry)
        else:
            self.history.append(entry)
            self._store_all()

    def _ends_with(self, lines: list[str]) -> bool:
        try:
            return not lines or _encode(self.history[-1]) == lines[-1]
        except TypeError:
            return False

    def _store_all(self) -> None:
        if self.history_file and distrib.is_master():
            with write_and_rename(self.history_file, "w") as file:
                json.dump(jsonable(self.history), file, indent=2)
        if self._path is None or not distrib.is_master():
            return
        text = ""
        stored = self._lines
        if stored is None:
            if self._before_writing:
                self._before_writing()
            self._path.parent.mkdir(parents=True, exist_ok=True)
            stored = [_encode(entry) for entry in _read(self._path)]
            text = "\n" if _is_torn(self._path) else ""
        lines = [_line_of(_entry_of(entry)) for entry in self.history]
        same = next((at for at, pair in enumerate(zip(stored, lines)) if pair[0] != pair[1]), len(lines))
        keep = min(same, len(stored))
        rewind = [_encode({_REWIND: keep})] if keep < len(stored) or not lines else []
        self._append(text + "".join(line + "\n" for line in rewind + lines[keep:]))
        self._lines = lines

    def _append(self, text: str) -> None:
        if self._path is None or not distrib.is_master():
            return
        # Closing is what shows the line to other machines on NFS.
        descriptor = os.open(self._path, os.O_WRONLY | os.O_APPEND | os.O_CREAT, 0o666)
        try:
            data = text.encode()
            while data:
                data = data[os.write(descriptor, data) :]
        except BaseException:
            self._lines = None
            raise
        finally:
            os.close(descriptor)

    def _finish(self) -> None:
        """Stores edits in the middle of `history`, which a push does not look for."""
        if self._lines and len(self._lines) <= len(self.history):
            self._store_all()


def _is_torn(path: Path) -> bool:
    if not path.exists() or path.stat().st_size == 0:
        return False
    with path.open("rb") as file:
        file.seek(-1, os.SEEK_END)
        return file.read() != b"\n"
