"""Python values as Hydra's overrides, spelled as in Python Dora: a signature may depend on the spelling."""

from __future__ import annotations

import json
from pathlib import PurePath
from typing import Any, Mapping, Sequence


def override_text(value: Any) -> str:
    if value is None or isinstance(value, (str, int, float)):
        return json.dumps(value)
    if isinstance(value, PurePath):
        return json.dumps(str(value))
    if isinstance(value, Mapping):
        entries = (f"{'null' if key is None else key}: {override_text(item)}" for key, item in value.items())
        return f"{{{', '.join(entries)}}}"
    if hasattr(value, "tolist"):
        return override_text(value.tolist())
    if isinstance(value, Sequence) and not isinstance(value, bytes):
        return f"[{', '.join(map(override_text, value))}]"
    raise TypeError(f"A config holds numbers, text, lists and dicts, not {value!r}.")
