"""What a decorated main says about its project."""

from __future__ import annotations

from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any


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


@dataclass
class DoraConfig:
    """Where XPs are kept, and which keys stay out of their signatures."""

    dir: Path = Path("outputs")
    exclude: list[str] = field(default_factory=list)
    git_save: bool = False
    shared: Path | None = None
    grid_package: str | None = None
    # Accepted from projects written for Python Dora, with no effect.
    post_git_save_commands: list[str] = field(default_factory=list)
    local_code: bool = False
    use_rendezvous: bool = False

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, Path(value) if name in ("dir", "shared") and value else value)

    def is_excluded(self, key: str) -> bool:
        return any(fnmatchcase(key, pattern) for pattern in self.exclude)
