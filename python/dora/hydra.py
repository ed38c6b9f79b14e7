"""A main whose config is a Hydra tree."""

from __future__ import annotations

import copy
import os
import re
import sys
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, Callable, Sequence

from . import _hydra_job
from ._decorated import DecoratedMain, changed_config_error
from ._errors import DoraError
from ._hydra_composer import Composer
from ._hydra_tree import resolved
from ._hydra_variants import Variants
from ._hydra_words import override_text
from ._values import pairs
from .conf import DoraConfig, SlurmConfig
from .xp import XP


class HydraMain(DecoratedMain):
    def __init__(
        self, main: Callable[[Any], Any], config_name: str | None = None, config_path: str | None = None, **options: Any
    ) -> None:
        super().__init__(main)
        unknown = sorted(set(options) - {"version_base"})
        if unknown:
            raise TypeError(f"hydra_main takes no argument {unknown[0]!r}. Settings go in the config's `dora` block.")
        self.config_name = config_name
        self.config_path = config_path
        places = [Path(os.path.normpath(base / (config_path or ""))) for base in (self._file.parent, self._root)]
        self.full_config_path = next((place for place in places if place.is_dir()), places[0])
        self._options = options
        self._forget_configs()

    def _forget_configs(self) -> None:
        self._composer = Composer(str(self.full_config_path), self.config_name, self._file.stem, self._options)
        self._groups: dict[str, bool] = {}
        self._variants = Variants(self._config, self._is_group)

    def __call__(self) -> Any:
        if any(word.startswith("-") for word in sys.argv[1:]):
            if {"-m", "--multirun"} & set(sys.argv[1:]):
                raise DoraError("Hydra's --multirun would give its runs no signatures. Write a grid instead.")
            if {"-h", "--help", "--hydra-help", "-c", "--cfg", "-i", "--info"} & set(sys.argv[1:]):
                return self._under_hydra(self.main)
        return super().__call__()

    @cached_property
    def _base_cfg(self) -> Any:
        """The config with no override. Projects change its `slurm` block while they are imported."""
        return self._config([])

    def get_slurm_config(self) -> SlurmConfig:
        return SlurmConfig(**self._block("slurm"))

    @cached_property
    def _has_other_sources(self) -> bool:
        """Whether config groups may come from elsewhere than the config folder."""
        primary = (self.full_config_path / (self.config_name or "config")).with_suffix(".yaml")
        return bool(self._describe()["structured"]) or not primary.is_file() or b"searchpath" in primary.read_bytes()

    def _is_group(self, key: str) -> bool:
        if key not in self._groups:
            is_possible = bool(re.fullmatch(r"[\w/-]+", key))
            self._groups[key] = is_possible and ("/" in key or (self.full_config_path / key).is_dir())
            if is_possible and not self._groups[key] and self._has_other_sources:
                self._groups[key] = bool(self._composer.groups_among([key]))
        return self._groups[key]

    def _word(self, key: str, value: Any) -> str:
        return f"{key}={value if self._is_group(key) and value is not None else override_text(value)}"

    def _one_of_many_configs(self, argv: Sequence[str]) -> Any:
        return self._variants.config(argv)

    def _block(self, name: str) -> dict[str, Any]:
        block = self._base_cfg.get(name) if name in self._base_cfg else None
        return resolved(block) if block else {}

    def _declared_config(self) -> DoraConfig:
        block = self._block("dora")
        return DoraConfig(
            dir=Path(block.get("dir") or "outputs"),
            exclude=["dora.*", "slurm.*", *(block.get("exclude") or [])],
            git_save=block.get("git_save", block.get("gitSave")) or False,
            shared=Path(block["shared"]) if block.get("shared") else None,
            grid_package=block.get("grid_package"),
            metrics=block.get("metrics"),
        )

    def _describe(self) -> dict[str, Any]:
        base = self._options.get("version_base", "1.1")
        return {
            **self._composer.describe(),
            "configFolder": str(self.full_config_path),
            "hasNoKeywords": base is None or str(base).split(".")[:2] != ["1", "1"],
            "slurm": pairs(self._block("slurm") if "_base_cfg" in vars(self) else {}),
        }

    def _config(self, argv: Sequence[str]) -> Any:
        return self._composer.config(argv)

    def _resolve(self, argv: Sequence[str]) -> dict[str, Any]:
        return self._composer.resolve(argv)

    def _restore(self, cfg: Any, stored: dict[str, Any]) -> None:
        from omegaconf import OmegaConf

        for key, old, _ in list(_hydra_job.differences(cfg, stored, self.dora.is_excluded)):
            OmegaConf.update(cfg, key, old, merge=False, force_add=True)

    def _job_config(self, argv: Sequence[str]) -> None:
        """Hydra composes it as the main starts."""

    def _run(self, xp: XP) -> Any:
        refusals: list[str] = []

        @wraps(self.main)
        def task(cfg: Any) -> Any:
            if xp.cfg is None:
                refusals.extend(_hydra_job.check(cfg, self.dora.is_excluded))
            xp.cfg = copy.deepcopy(cfg)
            return None if refusals else self.main(cfg)

        sys.argv.append(_hydra_job.run_in(xp.folder))
        try:
            result = self._under_hydra(task)
        finally:
            sys.argv.pop()
        if refusals:
            raise changed_config_error(refusals)
        return result

    def _under_hydra(self, task: Callable[[Any], Any]) -> Any:
        import hydra

        return hydra.main(str(self.full_config_path), self.config_name, **self._options)(task)()


def hydra_main(
    config_name: str | None = None, config_path: str | None = None, **options: Any
) -> Callable[[Callable[[Any], Any]], HydraMain]:
    """Decorates a main that takes the config. `config_path` is relative to its file; `version_base` is Hydra's."""
    return lambda main: HydraMain(main, config_name, config_path, **options)
