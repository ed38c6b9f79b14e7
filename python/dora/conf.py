"""What a decorated main says about its project."""

from __future__ import annotations

import re
from dataclasses import asdict, dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, ClassVar

from ._hydra_tree import resolved
from ._left_out import refusing


@dataclass
class SlurmConfig:
    """Default resources. Memory is in gigabytes and time in minutes."""

    gpus: int = 1
    mem_per_gpu: float = 40
    time: int = 1200
    cpus_per_gpu: int = 10
    cpus_per_task: int | None = None
    partition: str | None = None
    comment: str | None = None
    setup: list[str] = field(default_factory=list)
    max_num_timeout: int = 20
    constraint: str = ""
    one_task_per_node: bool = False
    array_parallelism: int = 256
    exclude: str | None = None
    qos: str | None = None
    account: str | None = None
    dependents: int = 0
    srun_args: list[str] = field(default_factory=list)
    nodelist: list[str] | None = None
    # Accepted from projects written for Python Dora, with no effect.
    container_chdir: bool = False
    force_chdir: bool | None = None
    python: str | None = None
    # Last, so that Python Dora's fields keep their positions.
    tasks_per_node: int | None = None

    def _wire(self) -> dict[str, Any]:
        only_if_set = ("nodelist", "srun_args", "tasks_per_node")
        return {key: value for key, value in asdict(self).items() if value or key not in only_if_set}


@dataclass
class SubmitRules:
    """When an XP that has had a job gets another, as the flags of the same names say."""

    retry: bool = False
    update: bool = False
    replace: bool = False
    replace_done: bool = False
    accept_drift: bool = False
    refresh: bool = False

    def _wire(self) -> dict[str, bool]:
        rules = {"retry": self.retry, "update": self.update, "replace": self.replace, "refresh": self.refresh}
        return {**rules, "replaceDone": self.replace_done, "acceptDrift": self.accept_drift}


def _as_text(pattern: object) -> object:
    """A compiled pattern with its flags. The command checks whatever else is given."""
    if not isinstance(pattern, re.Pattern):
        return pattern
    flags = "".join(letter for letter in "imsx" if pattern.flags & getattr(re, letter.upper()))
    return (f"(?{flags})" if flags else "") + re.sub(r"^\(\?[imsx]+\)", "", pattern.pattern)


@dataclass
class DoraConfig:
    """Where XPs are kept, and which keys stay out of their signatures."""

    dir: Path = Path("outputs")
    exclude: list[str] = field(default_factory=list)
    git_save: bool | str = False
    shared: Path | None = None
    grid_package: str | None = None
    remotes: dict[str, dict[str, Any]] | None = None
    # Accepted from projects written for Python Dora, with no effect.
    post_git_save_commands: list[str] = field(default_factory=list)
    local_code: bool = False
    use_rendezvous: bool = False
    # Where the metrics of a program that pushes none are: {"log": patterns, "files": globs}.
    metrics: dict[str, Any] | None = None
    # The folders of XPs and of grids' links, inside `dir`.
    xps: ClassVar[str] = "xps"
    _grids: ClassVar[str] = "grids"

    def __setattr__(self, name: str, value: Any) -> None:
        if name == "metrics" and isinstance(value, dict) and "log" in value:
            patterns = value["log"] if isinstance(value["log"], (list, tuple)) else [value["log"]]
            value = {**value, "log": [_as_text(pattern) for pattern in patterns]}
        super().__setattr__(name, Path(value) if name in ("dir", "shared") and value else value)

    def is_excluded(self, key: str) -> bool:
        return any(fnmatchcase(key, pattern) for pattern in self.exclude)


def update_from_args(data: Any, args: object) -> None:
    """Sets each field of a config to the parsed argument of its name, if that was given."""
    given = {name: getattr(args, name, None) for name in vars(data)}
    for name, value in given.items():
        if value is not None:
            setattr(data, name, value)


def update_from_hydra(data: Any, cfg: Any) -> None:
    """Sets the fields of a config from a block of a Hydra config."""
    for name, value in resolved(cfg).items():
        if not hasattr(data, name):
            raise AttributeError(f"{type(data).__name__} has no field {name!r}.")
        setattr(data, name, value)


__getattr__ = refusing(__name__)
