"""A main whose config is a Hydra tree."""

from __future__ import annotations

import copy
import os
import re
import sys
import warnings
from contextlib import contextmanager, suppress
from functools import cached_property, wraps
from pathlib import Path
from typing import Any, Callable, Iterator, Sequence

from ._decorated import DecoratedMain, changed_config_error
from ._errors import DoraError
from ._hydra_tree import is_within, keys_using, leaves, resolved, secret_keys, written
from ._hydra_variants import Variants
from ._hydra_words import override_text
from ._values import differ, holds_secret, pairs, wire
from .conf import DoraConfig, SlurmConfig
from .xp import XP, _stored_config

_AMBIENT_RESOLVERS = ("oc.env", "env", "now", "hydra", "python_version")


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
        self._bases: dict[tuple[str, ...], Any] = {}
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
                with self._composer() as loader:
                    self._groups[key] = bool(loader.get_group_options(key))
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
        )

    def _describe(self) -> dict[str, Any]:
        store = sys.modules.get("hydra.core.config_store")
        stored = [name for name in store.ConfigStore.instance().repo if not name.startswith("_")] if store else []
        return {
            "kind": "hydra",
            "configFolder": str(self.full_config_path),
            "configName": self.config_name,
            "structured": bool(set(stored) - {"hydra"}),
            "slurm": pairs(self._block("slurm") if "_base_cfg" in vars(self) else {}),
        }

    @contextmanager
    def _composer(self) -> Iterator[Any]:
        """Hydra's config loader. The state of a Hydra that is already running is put back afterwards."""
        try:
            from hydra import initialize_config_dir
            from hydra.core.global_hydra import GlobalHydra
        except ImportError:
            raise DoraError(f"{sys.executable} has no Hydra. Install hydra-core there.") from None
        running = GlobalHydra.instance().hydra
        GlobalHydra.instance().clear()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                with initialize_config_dir(str(self.full_config_path), job_name=self._file.stem, **self._options):
                    yield GlobalHydra.instance().config_loader()
        except DoraError:
            raise
        except Exception as error:
            raise DoraError("\n".join(str(part).strip() for part in (error, error.__cause__) if part)) from error
        finally:
            GlobalHydra.instance().hydra = running

    def _config(self, argv: Sequence[str]) -> Any:
        with self._composer():
            from hydra import compose

            return compose(self.config_name, list(argv))

    def _resolve(self, argv: Sequence[str]) -> dict[str, Any]:
        last = {key: value for key, has_value, value in (word.partition("=") for word in argv) if has_value}
        with self._composer() as loader:
            is_group = [re.fullmatch(r"[\w/-]+", key) and loader.get_group_options(key) for key in last]
        choices = {key: value for (key, value), wanted in zip(last.items(), is_group) if wanted}
        words = tuple(f"{key}={value}" for key, value in choices.items())
        config = self._config(argv)
        if words not in self._bases:
            self._bases[words] = wire(resolved(self._config(words)))
        return {
            "defaults": self._bases[words],
            "config": wire(resolved(config)),
            "written": wire(written(config)),
            "secrets": secret_keys(written(config)),
            "secretsIfSet": secret_keys(written(config), if_set=True),
            "choices": list(choices.items()),
            "volatile": sorted(keys_using(written(config), lambda name: name in _AMBIENT_RESOLVERS)),
        }

    def _differences(self, cfg: Any, stored: dict[str, Any]) -> Iterator[tuple[str, Any, Any]]:
        """Each stored key with another value today. What a resolver gives may differ between machines."""
        computed = keys_using(written(cfg), lambda name: name in _AMBIENT_RESOLVERS or not name.startswith("oc."))
        today = dict(leaves(resolved(cfg)))
        for key, old in leaves(stored):
            branches = [key.rsplit(".", up)[0] for up in range(key.count(".") + 1)]
            if any(branch in computed or self.dora.is_excluded(branch) for branch in branches):
                continue
            if holds_secret([old, today.get(key)]):
                continue
            has_grown = old == {} and any(is_within(other, key) for other in today)
            if not has_grown and (key not in today or differ(today[key], old)):
                yield key, old, today.get(key, "gone")

    def _restore(self, cfg: Any, stored: dict[str, Any]) -> None:
        from omegaconf import OmegaConf

        for key, old, _ in list(self._differences(cfg, stored)):
            OmegaConf.update(cfg, key, old, merge=False, force_add=True)

    def _job_config(self, argv: Sequence[str]) -> None:
        """Hydra composes it as the main starts."""

    def _run(self, xp: XP) -> Any:
        refusals: list[str] = []

        @wraps(self.main)
        def task(cfg: Any) -> Any:
            differences = self._differences(cfg, _stored_config()) if xp.cfg is None else ()
            refusals.extend(f"{key} was {old!r} and is now {new!r}" for key, old, new in differences)
            xp.cfg = copy.deepcopy(cfg)
            return None if refusals else self.main(cfg)

        if xp.cfg is None and not os.stat(os.environ["DORA_CONFIG"]).st_mode & 0o044:
            # Hydra writes the arguments there, and they may spell out a secret.
            (xp.folder / ".hydra").mkdir(exist_ok=True)
            with suppress(PermissionError):
                (xp.folder / ".hydra").chmod(0o700)
        # Through a variable, no character of the path can be read as Hydra's syntax.
        os.environ["DORA_RUN_FOLDER"] = str(xp.folder)
        sys.argv.append("hydra.run.dir=${oc.env:DORA_RUN_FOLDER}")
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
