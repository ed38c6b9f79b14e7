"""An explorer's columns and cells, as the plain data that the table is drawn from."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any, Callable, Iterator, Mapping, NamedTuple

from ._errors import DoraError
from ._grid_files import describe
from .explore import Explorer
from .link import Link
from .shep import Sheep

_META_KEYS = {"index": "index", "name": "name", "state": "state", "sig": "sig", "sid": "job"}
_COLOR_CODE = re.compile(r"\x1b\[[\d;]*m")


class _Column(NamedTuple):
    path: tuple[Any, ...]
    group: str
    # A treetable leaf, with what it inherits.
    node: Any

    @property
    def id(self) -> str:
        return f"{self.path}{self.node.format}"


def _columns(nodes: Any, parent: Any = None, path: tuple[Any, ...] = (), group: str = "") -> Iterator[_Column]:
    for node in nodes:
        if not hasattr(node, "inherit"):
            raise DoraError(f"A column is a treetable group or leaf, not {node!r}.")
        node = node.inherit(parent) if parent else node
        if node.groups is None:
            yield _Column((*path, node.key), group, node)
        else:
            yield from _columns(node.groups, node, (*path, node.key), f"{group}.{node.display}".lstrip("."))


def _heading(node: Any) -> dict[str, Any]:
    align = "right" if node.align == ">" else "left"
    return {"title": str(node.display), "align": align, "isCentered": node.align == "=", "wrap": node.wrap}


def _flat(values: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _as_json(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else str(value)


def _overrides(explorer: Explorer, method: str) -> bool:
    return getattr(getattr(explorer, method), "__func__", None) is not getattr(Explorer, method)


class Table:
    def __init__(self, explorer: Explorer, file: str | None, sheep_of: Callable[[Any], Sheep]) -> None:
        self._explorer = explorer
        self._file = file
        self._sheep_of = sheep_of
        self._columns: dict[str, _Column] = {}

    def layout(self) -> dict[str, Any]:
        explorer = self._explorer
        meta = (
            list(_columns(explorer.get_grid_meta(), None, ("Meta",))) if _overrides(explorer, "get_grid_meta") else None
        )
        usual = [column.node for column in meta or () if column.node.key in _META_KEYS]
        added = [column for column in meta or () if column.node.key not in _META_KEYS]
        columns = [*added, *_columns(explorer.get_grid_metrics())]
        self._columns = {column.id: column for column in columns}
        return {
            "leaves": [
                {
                    **_heading(column.node),
                    "group": column.group,
                    "key": ".".join(map(str, column.path)),
                    "id": column.id,
                }
                for column in columns
            ],
            "meta": None if meta is None else [{**_heading(node), "key": _META_KEYS[node.key]} for node in usual],
            "colors": [str(code) for code in explorer.get_colors() or ()],
            "readsSheeps": _overrides(explorer, "process_sheep"),
            "processes": _overrides(explorer, "process_sheep") or _overrides(explorer, "process_history"),
        }

    def cells(self, rows: list[dict[str, Any]]) -> dict[str, Any]:
        processed = [self._process(row) for row in rows]
        # An explorer may choose its columns from what it has just seen.
        layout = self.layout()
        values = json.dumps([dict(_flat(line)) for line, _ in processed], default=_as_json, skipkeys=True)
        return {"layout": layout, "values": values, "rows": [self._format(*row) for row in processed]}

    def _process(self, row: dict[str, Any]) -> tuple[Mapping[Any, Any], str | None]:
        try:
            stored = (
                json.loads(row["history"]) if "history" in row else row["epochs"] and Link(Path(row["folder"])).load()
            )
            values = self._values(row, (stored or [])[: row["epochs"]])
            if not isinstance(values, Mapping):
                raise DoraError(f"processing a history must give a dict of metrics, not {values!r}.")
            return values, None
        except (Exception, SystemExit) as error:
            # Few explorers expect an XP that has not begun.
            return {}, describe(error, self._file) if row["epochs"] else None

    def _values(self, row: dict[str, Any], history: list[dict[str, Any]]) -> object:
        try:
            if "xp" in row:
                return self._explorer.process_sheep(self._sheep_of(row), history)
        except NotImplementedError:
            pass
        return self._explorer.process_history(history)

    def _format(self, values: Mapping[Any, Any], problem: str | None) -> dict[str, Any]:
        texts = {}
        for name, (path, _, node) in self._columns.items():
            value: Any = values
            try:
                for key in path:
                    value = None if value is None else value.get(key)
                if value is not None:
                    texts[name] = _COLOR_CODE.sub("", format(value, node.format or ""))
                elif node.missing:
                    texts[name] = str(node.missing)
            except Exception as error:
                texts[name] = "error"
                problem = problem or f"The column {'.'.join(map(str, path))} cannot show {value!r}: {error}"
        return {"texts": texts, "problem": problem}
