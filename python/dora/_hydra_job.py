"""The config that Hydra composes in a job, held against the one that the job was submitted with."""

from __future__ import annotations

import json
import os
from contextlib import suppress
from pathlib import Path
from typing import Any, Callable, Iterator

from ._hydra_tree import AMBIENT_RESOLVERS, ambient_keys, is_within, keys_using, leaves, resolved, secret_keys, written
from ._values import differ, holds_secret
from .xp import _in_job, _stored_config


def run_in(folder: Path) -> str:
    """The argument that makes `folder` Hydra's run folder."""
    if _in_job() and not os.stat(os.environ["DORA_CONFIG"]).st_mode & 0o044:
        # Hydra writes the arguments there, and they may spell out a secret.
        with suppress(OSError):
            (folder / ".hydra").mkdir(exist_ok=True)
            (folder / ".hydra").chmod(0o700)
    # Through a variable, no character of the path can be read as Hydra's syntax.
    os.environ["DORA_RUN_FOLDER"] = str(folder)
    return "hydra.run.dir=${oc.env:DORA_RUN_FOLDER}"


def _one_spelling(tree: Any) -> Any:
    """Hydra reads a key such as 1e3 or TRUE as a value, where the stored config has its text."""

    def spelled(key: str) -> str:
        with suppress(ValueError):
            return key if key.isdigit() else format(float(key), ".17g").replace(".", "_")
        return key.lower() if key.lower() in ("true", "false") else key

    if isinstance(tree, dict):
        return {spelled(key): _one_spelling(value) for key, value in tree.items()}
    return [_one_spelling(item) for item in tree] if isinstance(tree, list) else tree


def differences(cfg: Any, stored: dict[str, Any], is_excluded: Callable[[str], bool]) -> Iterator[tuple[str, Any, Any]]:
    """Each stored key with another value today. What a resolver gives may differ between machines."""
    computed = keys_using(written(cfg), lambda name: name in AMBIENT_RESOLVERS or not name.startswith("oc."))
    today = dict(leaves(_one_spelling(resolved(cfg, skipped=computed))))
    for (key, old), (spelled, value) in zip(leaves(stored), leaves(_one_spelling(stored))):
        branches = [key.rsplit(".", up)[0] for up in range(key.count(".") + 1)]
        if any(branch in computed or is_excluded(branch) for branch in branches):
            continue
        if holds_secret([old, today.get(spelled)]):
            continue
        has_grown = old == {} and any(is_within(other, spelled) for other in today)
        if not has_grown and (spelled not in today or differ(today[spelled], value)):
            yield key, old, today.get(spelled, "gone")


def _tell_runner(cfg: Any) -> None:
    """Leaves the values that came from the job's variables and clock, for the stored config."""
    # Workers that the program starts must not tell it again.
    path = os.environ.pop("DORA_SEEN_FILE", None)
    if not path:
        return
    tree = written(cfg)
    others = keys_using(tree, lambda name: name not in AMBIENT_RESOLVERS and not name.startswith("oc."))
    # Hydra remembers what `now` gave, so the program gets the same.
    config = json.dumps(resolved(cfg, skipped=others - ambient_keys(tree)))
    with suppress(OSError):
        with open(os.open(f"{path}.tmp", os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o600), "w") as file:
            json.dump({"version": 1, "config": config, "secrets": secret_keys(tree)}, file)
        os.replace(f"{path}.tmp", path)


def check(cfg: Any, is_excluded: Callable[[str], bool]) -> list[str]:
    """A sentence for each default that was edited since the job was submitted."""
    found = [
        f"{key} was {old!r} and is now {new!r}" for key, old, new in differences(cfg, _stored_config(), is_excluded)
    ]
    if not found:
        _tell_runner(cfg)
    return found
