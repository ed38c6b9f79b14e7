"""Streams of metrics, checkpoints and artifacts: `xp.logger`."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any, Callable, Iterable, Mapping, Protocol

from . import distrib
from ._errors import DoraError
from ._log_files import EXTENSIONS, Artifact, Lengths, LogFiles
from .artifacts import _type_named
from .link import _REWIND, Link, Metrics, _encode, _entry_of, _is_torn, _line_of, _read


class _Owner(Protocol):
    """What a logger needs of its XP."""

    sig: str
    folder: Path
    link: Link


def _lines(entries: Iterable[Metrics]) -> list[str]:
    """Entries are compared as text, since NaN is not equal to itself."""
    return [_encode(entry) + "\n" for entry in entries]


def _logged_since(path: Path, length: int) -> list[Metrics] | None:
    earlier, present = _read(path, length), _read(path)
    is_untouched = earlier and _lines(present[: len(earlier)]) == _lines(earlier)
    return present[len(earlier) :] if is_untouched else None


class Logger:
    """Only rank 0 writes. Every rank can read."""

    def __init__(self, xp: _Owner, before_writing: Callable[[], object] | None = None, *, is_job: bool = False) -> None:
        self._xp = xp
        self._files = LogFiles(xp.folder)
        self._before_writing = before_writing
        self._opened: set[Path] = set()
        # What earlier runs had logged, until this one resumes or saves. Outside a job nothing resumes.
        self._inherited = self._files.lengths() if is_job else None

    def _may_write(self) -> bool:
        if not distrib.is_master():
            return False
        if self._before_writing:
            self._before_writing()
            self._before_writing = None
        return True

    def _append(self, path: Path, lines: list[str]) -> None:
        if not lines or not self._may_write():
            return
        start = ""
        if path not in self._opened:
            path.parent.mkdir(parents=True, exist_ok=True)
            start = "\n" if _is_torn(path) else ""
        # A write that fails may leave a torn line.
        self._opened.discard(path)
        with path.open("ab") as file:
            file.write((start + "".join(lines)).encode())
        self._opened.add(path)

    def log_metrics(self, stream: str, metrics: Mapping[str, Any]) -> None:
        """Appends to a named stream, such as "train". Keys may differ from one call to the next."""
        if not isinstance(stream, str):
            raise DoraError('The stream comes first: log_metrics("train", {"loss": loss}).')
        self._append(self._files.stream(stream), [_line_of(_entry_of(metrics)) + "\n"])

    def read_metrics(self, stream: str) -> list[Metrics]:
        return _read(self._files.stream(stream))

    def save_checkpoint(self, name: str, value: Any, type: str = "pickle") -> None:
        """Replaces the checkpoint of this name in one step."""
        folder, save = self._files.checkpoint_folder(name), _type_named(type).save
        self._inherited = None
        if not self._may_write():
            return
        link = self._xp.link
        if link.history and self._files.lengths().history == 0:
            # It came from Python Dora's history.json, and a checkpoint can only point into our own file.
            link.update_history(link.history)
        self._files.write_checkpoint(folder, type, partial(save, value))

    def load_checkpoint(self, name: str, *, rewind: bool | None = None, **options: Any) -> Any:
        """Gives None if there is none. `options` go to the type's loader, as `map_location` to PyTorch.

        A job's first load, before it has saved any, is taken as its resume: the history and the streams go back
        to what they were at that checkpoint. `rewind` says otherwise.
        """
        if rewind is None:
            rewind = self._inherited is not None
        checkpoint = self._files.checkpoint(name)
        if checkpoint is None:
            if rewind and self._inherited and not self._files.has_checkpoints():
                # Training starts again: what earlier runs logged goes, and what this one has logged stays.
                self._replace_logs(self._inherited, _logged_since)
            return None
        try:
            value = _type_named(checkpoint.type).load(checkpoint.path, **options)
        except FileNotFoundError:
            if self._files.checkpoint(name) == checkpoint:
                raise
            # Rank 0 replaced it meanwhile.
            return self.load_checkpoint(name, rewind=rewind, **options)
        if rewind:
            self._replace_logs(checkpoint.lengths, _read)
        return value

    def _replace_logs(self, lengths: Lengths, entries_for: Callable[[Path, int], list[Metrics] | None]) -> None:
        self._inherited = None
        history = entries_for(self._files.history, lengths.history)
        if history is not None:
            self._xp.link.update_history(history)
        for name, path in self._files.streams().items() if distrib.is_master() else ():
            entries = entries_for(path, lengths.streams.get(name, 0))
            if entries is None:
                continue
            stored, wanted = _lines(_read(path)), _lines(entries)
            differing = (at for at, pair in enumerate(zip(stored, wanted)) if pair[0] != pair[1])
            keep = next(differing, min(len(stored), len(wanted)))
            self._append(path, (_lines([{_REWIND: keep}]) if keep < len(stored) else []) + wanted[keep:])

    def log_artifact(self, name: str, value: Any, type: str) -> Path:
        """The type is "json", "text", "bytes", "image", "npy", "pickle", "torch" or a registered one."""
        save = _type_named(type).save
        path = self._files.artifact(type, name)
        if self._may_write():
            self._files.write_artifact(path, partial(save, value))
        return path

    def load_artifact(self, name: str, type: str | None = None, **options: Any) -> Any:
        """The type is needed only if two artifacts share the name."""
        of_type = [item for item in self.artifacts() if type in (None, item.type)]
        found = [item for item in of_type if name in (item.name, item.name + EXTENSIONS.get(item.type, ""))]
        if len(found) > 1:
            types = " and ".join(item.type for item in found)
            raise DoraError(f'The artifact "{name}" exists as {types}. Name its type too.')
        if not found:
            names = ", ".join(item.name for item in of_type[:20]) or "none"
            raise DoraError(f'{self._xp.sig} has no artifact "{name}". It has: {names}.')
        return _type_named(found[0].type).load(found[0].path, **options)

    def artifacts(self) -> list[Artifact]:
        """Their names, types and paths. It opens none of them."""
        return self._files.artifacts()
