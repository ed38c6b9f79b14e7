"""Reads a history or a stream. src/store/history-scan.ts follows the same rules, since checkpoints rewind by count."""

from __future__ import annotations

import json
import logging
import math
import re
import sys
from pathlib import Path
from typing import IO, Any, Dict, Iterator

_Entry = Dict[str, Any]

REWIND = "$rewind"
MAX_ENTRY_BYTES = 4 * 2**20
_MAX_DEPTH = 64

# Files are read as Latin-1, which has one character for each byte.
_BYTE_ORDER_MARK = "\xef\xbb\xbf"
_GAP = re.compile(f"[ \t,]+|{_BYTE_ORDER_MARK}")
_QUOTED = r'"[^"\\]*(?:\\.[^"\\]*)*"'
_STRUCTURE = re.compile(_QUOTED + r'|["{}\[\]]', re.DOTALL)
_NON_FINITE = re.compile(_QUOTED + r"|([-+]?)(nan|inf(?:inity)?)", re.IGNORECASE | re.ASCII)

_warned: set[str] = set()


def _warn(message: str) -> None:
    """A resume reads each file several times."""
    if message not in _warned:
        _warned.add(message)
        logging.getLogger(__name__).warning("%s", message)


def _measure(text: str, start: int, limit: int) -> tuple[int, int] | None:
    """Where the object that opens at `start` ends, if it does so by `limit`, and how deep it nests."""
    if not text.startswith("{", start):
        return None
    level = depth = 0
    for match in _STRUCTURE.finditer(text, start, limit):
        token = match.group()
        if token == '"':
            break
        if token in "{[":
            level += 1
            depth = max(depth, level)
        elif token in "}]":
            level -= 1
            if level == 0:
                return match.end(), depth
    return None


def _respelt(match: re.Match[str]) -> str:
    sign, word = match.groups()
    if not word:
        return match.group()
    return "NaN" if word.lower() == "nan" else "-Infinity" if sign == "-" else "Infinity"


def _integer(digits: str) -> int | float:
    try:
        return int(digits)
    except ValueError:
        return float(digits)  # Python refuses thousands of digits.


def _parse(raw: str) -> _Entry | None:
    text = raw.encode("latin-1").decode("utf-8", "replace")
    try:
        entry = json.loads(text)
    except ValueError:
        try:
            entry = json.loads(_NON_FINITE.sub(_respelt, text), parse_int=_integer)
        except ValueError:
            return None
    return entry if isinstance(entry, dict) else None


def _parts(file: IO[str], length: int) -> Iterator[str]:
    """The lines in the first `length` bytes, with their ends. A very long one comes in several parts."""
    while length > 0:
        part = file.readline(min(length, 2 * MAX_ENTRY_BYTES))
        if not part:
            return
        length -= len(part)
        yield part


class _Reader:
    def __init__(self) -> None:
        self.entries: list[_Entry] = []
        self.bad_lines: set[int] = set()
        # The first entry that is beyond the limits. Such an entry is empty, which keeps the count right.
        self.huge_entry = 0
        self._line = 1
        self._is_skipping = False

    def read(self, parts: Iterator[str]) -> None:
        rest = ""
        for part in parts:
            has_ended = part.endswith(("\r", "\n"))
            rest = "" if self._is_skipping else self._read_objects(rest + part.rstrip("\r\n"))
            if has_ended:
                if rest:
                    self.bad_lines.add(self._line)
                self._line += 1
                rest, self._is_skipping = "", False
        # An object that is open at the end of the file is still being written.
        if rest and not rest.startswith("{"):
            self.bad_lines.add(self._line)

    def _read_objects(self, text: str) -> str:
        """Gives what is left of the line after its whole objects."""
        is_plain = len(text) <= MAX_ENTRY_BYTES and text.count("{") + text.count("[") <= _MAX_DEPTH
        entry = _parse(text) if is_plain else None
        if entry is not None:
            self._take(entry)
            return ""
        at = 0
        while True:
            gap = _GAP.match(text, at)
            measured = None if gap else _measure(text, at, at + MAX_ENTRY_BYTES)
            if gap:
                at = gap.end()
            elif measured:
                end, depth = measured
                self._add_huge() if depth > _MAX_DEPTH else self._take(_parse(text[at:end]))
                at = end
            elif len(text) - at > MAX_ENTRY_BYTES:
                self._add_huge()
                self._is_skipping = True
                return ""
            else:
                return text[at:]

    def _add_huge(self) -> None:
        self.entries.append({})
        self.huge_entry = self.huge_entry or len(self.entries)

    def _take(self, entry: _Entry | None) -> None:
        if entry is not None and REWIND not in entry:
            self.entries.append(entry)
            return
        keep: Any = entry and entry[REWIND]
        if type(keep) is int or (type(keep) is float and not math.isnan(keep)):
            del self.entries[int(max(0, min(keep, len(self.entries)))) :]
            if len(self.entries) < self.huge_entry:
                self.huge_entry = 0
        else:
            self.bad_lines.add(self._line)


def read_entries(path: Path, length: int | None = None) -> list[_Entry]:
    """All entries of the file, or those in its first `length` bytes. What cannot be read is logged as a warning."""
    reader = _Reader()
    try:
        with path.open(encoding="latin-1", newline="") as file:
            reader.read(_parts(file, sys.maxsize if length is None else length))
    except FileNotFoundError:
        return []
    if reader.bad_lines:
        count, first = len(reader.bad_lines), min(reader.bad_lines)
        _warn(f"{path}: lines that are not JSON objects were not read: {count} (first: line {first}).")
    if reader.huge_entry:
        _warn(f"{path}: entry {reader.huge_entry} is over 4 MiB or 64 levels deep, and no such entry was read.")
    return reader.entries


def read_older_entries(path: Path) -> list[_Entry]:
    """The entries of Python Dora's history.json, which is one JSON list."""
    try:
        text = path.read_bytes().decode("latin-1")
    except FileNotFoundError:
        return []
    entries: list[_Entry] = []
    at, expected, is_whole = 0, "[", True
    while True:
        start = text.find("{", at)
        gap = re.sub(f"[ \t\r\n,]+|{_BYTE_ORDER_MARK}", "", text[at : start if start >= 0 else None])
        measured = _measure(text, start, len(text)) if start >= 0 else None
        if not measured or not gap.startswith(expected):
            break
        at, depth = measured
        entry = None if depth > _MAX_DEPTH else _parse(text[start:at])
        is_whole = is_whole and entry is not None and gap == expected
        if entry is not None:
            entries.append(entry)
        expected = ""
    if text and not (is_whole and start < 0 and gap == expected + "]"):
        _warn(f"{path} is damaged, and was not all read.")
    return entries
