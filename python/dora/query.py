"""`dora query` as a pandas frame."""

from __future__ import annotations

import csv
import json
import os
import subprocess
import warnings
from typing import Any, Iterator, Sequence, Union

from ._errors import DoraError
from ._node import node_command
from .artifacts import _library

Expressions = Union[str, Sequence[str], None]

_NON_FINITE = ("NaN", "Infinity", "-Infinity")


def _texts_in(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from _texts_in(item)


def _with_floats(value: Any) -> Any:
    if isinstance(value, list):
        return [_with_floats(item) for item in value]
    return float(value) if isinstance(value, str) else value


def _column(values: list[Any]) -> Any:
    """Strict JSON spells NaN and the infinities as text. In a column with no other text, they are numbers."""
    return _with_floats(values) if all(text in _NON_FINITE for text in _texts_in(values)) else values


def _last_line(format: str, flags: list[str], filter: str) -> tuple[str, str]:
    """The command's last line of output, since the project file may print before it, and its messages."""
    command = [*node_command("bin/dora.js"), "query", f"--format={format}", *flags, "--", filter]
    result = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8")
    message = result.stderr.strip()
    if result.returncode != 0:
        raise DoraError(message[len("dora: ") :] if message.startswith("dora: ") else message)
    return result.stdout.rstrip("\n").rsplit("\n", 1)[-1], message


def query(
    filter: str = "",
    *,
    columns: Expressions = None,
    group_by: Expressions = None,
    agg: Expressions = None,
    sort: Expressions = None,
    limit: int | None = None,
    per: Expressions = None,
    skip_nan: bool = False,
    grid: str | None = None,
    dir: str | os.PathLike[str] | None = None,
    project: str | os.PathLike[str] | None = None,
) -> Any:
    """The rows of `dora query` as a pandas DataFrame. What the aggregates left out is raised as a warning."""
    pandas = _library("pandas")
    flags = ["--skip_nan"] if skip_nan else []
    lists = {"columns": columns, "group_by": group_by, "agg": agg, "sort": sort, "per": per}
    for name, texts in lists.items():
        flags += [f"--{name}={text}" for text in ([texts] if isinstance(texts, str) else texts or ())]
    single = {"limit": limit, "grid": grid, "dir": dir, "package": project}
    flags += [f"--{name}={value}" for name, value in single.items() if value is not None]
    line, notes = _last_line("json", flags, filter)
    if notes:
        warnings.warn(notes, stacklevel=2)
    rows = json.loads(line)
    # An empty list does not name its columns.
    names = rows[0] if rows else next(csv.reader([_last_line("csv", flags, filter)[0]]))
    return pandas.DataFrame({name: _column([row[name] for row in rows]) for name in names})
