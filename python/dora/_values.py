"""Config values on their way to TypeScript."""

from __future__ import annotations

import io
import json
import os
import re
from enum import Enum
from pathlib import PurePath
from typing import Any, Mapping

# What is stored in the place of a secret.
MASK = "<secret>"
SECRET_NAME = r"\w*(?<![a-z])(?:TOKEN|KEY|SECRET|PASSWORD)(?![a-z])\w*"


def holds_secret(value: Any) -> bool:
    """Whether it is masked, or spells out one of this process's secrets."""
    secrets = [text for name, text in os.environ.items() if len(text) >= 8 and re.fullmatch(SECRET_NAME, name, re.I)]
    return any(text in str(value) for text in [MASK, *secrets])


def plain(value: Any, depth: int = 0) -> Any:
    """JSON for any value that a parser can give. Equal objects get equal JSON in every process."""
    if isinstance(value, Enum) and not isinstance(value, (str, int, float)):
        return value.name
    if value is None or isinstance(value, (str, int, float)):
        return json.loads(json.dumps(value)) if type(value).__module__ != "builtins" else value
    if isinstance(value, PurePath):
        return str(value)
    if depth > 32:
        raise ValueError(f"a {type(value).__name__} holds itself, or nests too deeply for a config.")
    if isinstance(value, Mapping):
        return {_key(key): plain(item, depth + 1) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item, depth + 1) for item in value]
    if isinstance(value, (set, frozenset)):
        return sorted((plain(item, depth + 1) for item in value), key=json.dumps)
    return _plain_object(value, depth)


def _plain_object(value: Any, depth: int) -> Any:
    if hasattr(value, "__qualname__"):
        name = f"{getattr(value, '__module__', '')}.{value.__qualname__}"
        # Two lambdas, or two closures of one function, share a name.
        if "<" not in name or not hasattr(value, "__code__"):
            return name
        held = [cell.cell_contents for cell in value.__closure__ or () if cell.cell_contents is not value]
        return [name, *plain([value.__code__.co_names, value.__code__.co_consts, held], depth + 1)]
    if hasattr(value, "tolist"):
        return plain(value.tolist(), depth + 1)
    if isinstance(value, io.IOBase):
        return str(getattr(value, "name", ""))
    if repr(value) == object.__repr__(value):
        slots = {name: getattr(value, name, None) for name in getattr(value, "__slots__", ())}
        return {type(value).__qualname__: plain(getattr(value, "__dict__", slots), depth + 1)}
    return re.sub(r" at 0x[0-9a-f]+(, file .*, line \d+)?", "", repr(value))


def _key(key: Any) -> str:
    simple = plain(key)
    return simple if isinstance(simple, str) else json.dumps(simple)


def wire(value: Any) -> Any:
    """A plain value, tagged so that JavaScript keeps 1.0, long integers and the order of keys."""
    if isinstance(value, float):
        return {"float": json.dumps(value)}
    if isinstance(value, int) and abs(value) >= 2**53:
        return {"int": str(value)}
    if isinstance(value, dict):
        return {"dict": [[key, wire(item)] for key, item in value.items()]}
    return [wire(item) for item in value] if isinstance(value, list) else value


def pairs(mapping: Mapping[str, Any]) -> Any:
    return wire(plain(mapping))["dict"]


def differ(one: Any, other: Any) -> bool:
    # NaN is not equal to itself, and its text is.
    return bool(one != other) and json.dumps(one) != json.dumps(other)
