"""Where streams, artifacts and checkpoints lie in an XP's folder, and how they get there whole."""

from __future__ import annotations

import errno
import json
import os
import re
import shutil
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable, NamedTuple

from ._errors import DoraError

# A registered type has none: its files are named exactly as their artifacts.
EXTENSIONS = {
    "json": ".json",
    "text": ".txt",
    "bytes": ".bin",
    "image": ".png",
    "npy": ".npy",
    "v8": ".v8",
    "pickle": ".pkl",
    "torch": ".pt",
}

_VERSION = 1
_MANIFEST = "checkpoint.json"
_SIMPLE_NAME = re.compile(r"\w[\w-]{0,59}")
_FILE_NAME = re.compile(r"(?!\.)[^/\\\x00-\x1f\x7f-\x9f]+")
_ABANDONED_AFTER_SECONDS = 24 * 3600
# Reentrant, since the handler of a job's warning may save in the middle of a save.
_saving = threading.RLock()

Writer = Callable[[Path], object]


class Artifact(NamedTuple):
    name: str
    type: str
    path: Path


class Lengths(NamedTuple):
    """In bytes. The files only ever grow, so a length gives back the entries of its moment."""

    history: int
    streams: dict[str, int]


class Checkpoint(NamedTuple):
    type: str
    path: Path
    lengths: Lengths


def check_simple_name(name: object, what: str) -> None:
    if not isinstance(name, str) or not _SIMPLE_NAME.fullmatch(name):
        raise DoraError(f"{name!r:.80} cannot name {what}. Use up to 60 letters, digits, - and _.")


def _is_file_name(name: object) -> bool:
    return isinstance(name, str) and bool(_FILE_NAME.fullmatch(name)) and len(name.encode()) <= 200


def _listing(folder: Path) -> list[Path]:
    try:
        return sorted(folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS):
            raise
    finally:
        os.close(descriptor)


def _remove(path: Path) -> None:
    with suppress(OSError):
        shutil.rmtree(path) if path.is_dir() else path.unlink()


def _publish(path: Path, drafts: Path, write: Writer) -> None:
    """`write` makes the file in a new folder inside `drafts`. Only when it is whole does it replace `path`."""
    folder = drafts / f"{os.urandom(6).hex()}.draft"
    folder.mkdir(parents=True)
    try:
        write(folder / path.name)
        # Some libraries add an extension to the path that they are given.
        files = _listing(folder)
        if len(files) != 1 or not files[0].is_file():
            raise DoraError("An artifact type's save function must write one file, at the path that it is given.")
        _flush(files[0])
        path.parent.mkdir(parents=True, exist_ok=True)
        os.replace(files[0], path)
    finally:
        _remove(folder)


def _read_manifest(folder: Path) -> Checkpoint | None:
    path = folder / _MANIFEST
    try:
        data = json.loads(path.read_bytes())
        if data["version"] > _VERSION:
            raise DoraError(f"{path} has the newer format version {data['version']}. Upgrade dora-xp.")
        history, streams = data["lengths"]["history"], data["lengths"]["streams"]
        if not _is_file_name(data["file"]):
            raise ValueError(data["file"])
        lengths = Lengths(int(history), {name: int(length) for name, length in streams.items()})
        return Checkpoint(data["type"], folder / data["file"], lengths)
    except FileNotFoundError:
        return None
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise DoraError(f"The state file {path} is damaged.") from error


def _prune(folder: Path) -> None:
    """Keeps the manifest and the file that it names."""
    with suppress(DoraError):
        current = _read_manifest(folder)
        for path in _listing(folder):
            if path.name != _MANIFEST and not (current and path == current.path):
                _remove(path)


def type_at(path: Path) -> str:
    for folder in path.parents:
        if folder.parts[-3:-1] == (".dora", "artifacts"):
            return folder.name
        checkpoint = _read_manifest(folder) if folder.parts[-3:-1] == (".dora", "checkpoints") else None
        if checkpoint:
            return checkpoint.type
    raise DoraError(f"{path} is not an artifact or a checkpoint of an XP.")


class LogFiles:
    def __init__(self, xp_folder: Path) -> None:
        self._root = xp_folder / ".dora"
        self.history = self._root / "history.jsonl"

    def stream(self, name: str) -> Path:
        check_simple_name(name, "a stream")
        return self._root / "streams" / f"{name}.jsonl"

    def streams(self) -> dict[str, Path]:
        files = _listing(self._root / "streams")
        return {path.stem: path for path in files if path.suffix == ".jsonl" and _SIMPLE_NAME.fullmatch(path.stem)}

    def lengths(self, flushed: bool = False) -> Lengths:
        def length_of(path: Path) -> int:
            try:
                if flushed:
                    _flush(path)
                return path.stat().st_size
            except FileNotFoundError:
                return 0

        return Lengths(length_of(self.history), {name: length_of(path) for name, path in self.streams().items()})

    def artifact(self, kind: str, name: str) -> Path:
        if not isinstance(name, str) or not all(map(_is_file_name, name.split("/"))):
            raise DoraError(
                f"{name!r:.80} cannot name an artifact. Use a relative path, no part of which starts with a dot."
            )
        extension = EXTENSIONS.get(kind, "")
        return self._root / "artifacts" / kind / (name if name.endswith(extension) else name + extension)

    def write_artifact(self, path: Path, write: Writer) -> None:
        drafts = self._root / "drafts"
        for draft in _listing(drafts):
            with suppress(FileNotFoundError):
                if draft.stat().st_mtime < time.time() - _ABANDONED_AFTER_SECONDS:
                    _remove(draft)
        _publish(path, drafts, write)

    def artifacts(self) -> list[Artifact]:
        found = []
        for folder in _listing(self._root / "artifacts"):
            extension = EXTENSIONS.get(folder.name, "")
            for path in sorted(folder.rglob(f"*{extension}")):
                name = path.relative_to(folder).as_posix()
                if path.is_file() and not path.is_symlink() and all(map(_is_file_name, name.split("/"))):
                    found.append(Artifact(name[: len(name) - len(extension)], folder.name, path))
        return found

    def checkpoint_folder(self, name: str) -> Path:
        if not _is_file_name(name):
            raise DoraError(f"{name!r:.80} cannot name a checkpoint. Use a file's name that does not start with a dot.")
        return self._root / "checkpoints" / name

    def checkpoint(self, name: str) -> Checkpoint | None:
        return _read_manifest(self.checkpoint_folder(name))

    def has_checkpoints(self) -> bool:
        return any((folder / _MANIFEST).exists() for folder in _listing(self._root / "checkpoints"))

    def write_checkpoint(self, folder: Path, kind: str, write: Writer) -> None:
        with _saving:
            # What a kill left behind may take the room that this one needs.
            _prune(folder)
            file = os.urandom(6).hex() + EXTENSIONS.get(kind, "")
            lengths = self.lengths(flushed=True)._asdict()
            manifest: dict[str, Any] = {"version": _VERSION, "type": kind, "file": file, "lengths": lengths}
            _publish(folder / file, folder, write)
            _publish(folder / _MANIFEST, folder, lambda draft: draft.write_text(json.dumps(manifest) + "\n"))
            _flush(folder)
            _prune(folder)
