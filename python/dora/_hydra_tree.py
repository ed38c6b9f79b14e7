"""A composed OmegaConf tree as plain values."""

from __future__ import annotations

import os
import re
from typing import Any, Callable, Container, Iterator

from ._values import SECRET_NAME, plain

AMBIENT_RESOLVERS = ("oc.env", "env", "now", "hydra", "python_version")
_REFERENCE = re.compile(r"(?:\$\{|oc\.select:)\s*(\.*)([\w\[\]-][\w.\[\]-]*)\s*(:?)")
_SECRET_VARIABLE = re.compile(r"""\$\{\s*(?:oc\.)?env\s*:\s*['"]?(""" + SECRET_NAME + ")", re.I)


def written(node: Any) -> Any:
    """With its interpolations as text."""
    from omegaconf import OmegaConf

    return plain(OmegaConf.to_container(node, resolve=False))


def resolved(node: Any, skipped: Container[str] = (), prefix: str = "") -> Any:
    """With its interpolations resolved. One that only a running job can resolve stays text, like those `skipped`."""
    from omegaconf import OmegaConf

    raw: Any = OmegaConf.to_container(node, resolve=False)

    def child(key: Any) -> Any:
        if f"{prefix}{key}" in skipped:
            return raw[key]
        try:
            value = node[key]
        except Exception:
            return raw[key]
        return resolved(value, skipped, f"{prefix}{key}.") if OmegaConf.is_config(value) else value

    return plain({key: child(key) for key in raw} if isinstance(raw, dict) else [child(at) for at in range(len(raw))])


def leaves(tree: Any, prefix: str = "") -> Iterator[tuple[str, Any]]:
    """A list counts as one value."""
    for key, value in tree.items():
        if isinstance(value, dict) and value:
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def is_within(key: str, branch: str) -> bool:
    return key == branch or key.startswith(branch + ".")


def keys_using(tree: Any, is_wanted: Callable[[str], bool]) -> set[str]:
    """The keys of a written tree that call a wanted resolver, or refer to a key that does."""
    return _with_dependents(
        tree, lambda text: any(is_call and is_wanted(name) for _, name, is_call in _REFERENCE.findall(text))
    )


def ambient_keys(tree: Any) -> set[str]:
    return keys_using(tree, lambda name: name in AMBIENT_RESOLVERS)


def secret_keys(tree: Any, if_set: bool = False) -> list[str]:
    """The keys of a written tree that are built from a secret variable. `if_set` counts one that is unset too."""
    return sorted(
        _with_dependents(tree, lambda text: any(if_set or os.getenv(name) for name in _SECRET_VARIABLE.findall(text)))
    )


def _with_dependents(tree: Any, is_source: Callable[[str], bool]) -> set[str]:
    found = {key for key, value in leaves(tree) if is_source(str(value))}
    targets: dict[str, list[str]] = {}
    for key, value in leaves(tree):
        for dots, name, is_call in _REFERENCE.findall(str(value)):
            if not is_call:
                base = key.split(".")[: -len(dots)] if dots else []
                targets.setdefault(key, []).append(".".join([*base, name.split("[")[0]]))
    while True:
        more = {
            key
            for key, names in targets.items()
            if key not in found and any(is_within(one, name) or is_within(name, one) for name in names for one in found)
        }
        if not more:
            return found
        found |= more
