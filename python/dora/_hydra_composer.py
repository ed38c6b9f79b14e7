"""Composes configs with the real Hydra."""

from __future__ import annotations

import re
import sys
import warnings
from contextlib import contextmanager
from typing import Any, Iterator, Sequence

from ._errors import DoraError
from ._hydra_tree import ambient_keys, resolved, secret_keys, written
from ._values import pairs, wire


class Composer:
    """`options` are those of `hydra_main`. A plain script has none, since its own decorator has told Hydra."""

    def __init__(
        self, search_path: str | None, config_name: str | None, job_name: str, options: dict[str, Any] | None = None
    ) -> None:
        self._search_path = search_path
        self._config_name = config_name
        self._job_name = job_name
        self._options = options
        self._bases: dict[tuple[str, ...], Any] = {}
        self._chosen: dict[tuple[str, ...], dict[str, Any]] = {}

    def describe(self) -> dict[str, Any]:
        store = sys.modules.get("hydra.core.config_store")
        stored = [name for name in store.ConfigStore.instance().repo if not name.startswith("_")] if store else []
        return {
            "kind": "hydra",
            "configName": self._config_name,
            "jobName": self._job_name,
            "structured": bool(set(stored) - {"hydra"}),
        }

    @contextmanager
    def _loader(self) -> Iterator[Any]:
        """Hydra's config loader. The state of a Hydra that is already running is put back afterwards."""
        try:
            from hydra import initialize_config_dir
            from hydra._internal.hydra import Hydra
            from hydra._internal.utils import create_config_search_path
            from hydra.core.global_hydra import GlobalHydra
        except ImportError:
            raise DoraError(f"{sys.executable} has no Hydra. Install hydra-core there.") from None
        running = GlobalHydra.instance().hydra
        GlobalHydra.instance().clear()
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                if self._options is None:
                    Hydra.create_main_hydra2(self._job_name, create_config_search_path(self._search_path))
                    yield GlobalHydra.instance().config_loader()
                else:
                    with initialize_config_dir(str(self._search_path), job_name=self._job_name, **self._options):
                        yield GlobalHydra.instance().config_loader()
        except DoraError:
            raise
        except Exception as error:
            raise DoraError("\n".join(str(part).strip() for part in (error, error.__cause__) if part)) from error
        finally:
            GlobalHydra.instance().hydra = running

    def config(self, argv: Sequence[str], with_hydra: bool = False) -> Any:
        with self._loader():
            from hydra import compose

            return compose(self._config_name, list(argv), return_hydra_config=with_hydra)

    def _answer(self, config: Any, defaults: Any, choices: dict[str, str]) -> dict[str, Any]:
        return {
            "defaults": defaults,
            "config": wire(resolved(config)),
            "written": wire(written(config)),
            "secrets": secret_keys(written(config)),
            "secretsIfSet": secret_keys(written(config), if_set=True),
            "choices": list(choices.items()),
            "volatile": sorted(ambient_keys(written(config))),
        }

    def _base(self, words: tuple[str, ...], config: Any) -> tuple[Any, Any]:
        """The config of `words` alone, and its values. `config` gets its time, or `now` would seem a change."""
        from omegaconf import OmegaConf

        if words not in self._bases:
            base = self.config(words)
            self._bases[words] = (base, resolved(base))
        base, values = self._bases[words]
        OmegaConf.get_cache(config)["now"].update(OmegaConf.get_cache(base)["now"])
        return base, values

    def groups_among(self, names: Sequence[str]) -> list[str]:
        with self._loader() as loader:
            return [name for name in names if re.fullmatch(r"[\w/-]+", name) and loader.get_group_options(name)]

    def resolve(self, argv: Sequence[str]) -> dict[str, Any]:
        """As Python Dora does: the defaults are the config with the groups that are named as `group=option`."""
        last = {key: value for key, has_value, value in (word.partition("=") for word in argv) if has_value}
        choices = {key: last[key] for key in self.groups_among(list(last))}
        words = tuple(f"{key}={value}" for key, value in choices.items())
        config = self.config(argv)
        _, defaults = self._base(words, config)
        return self._answer(config, wire(defaults), choices)

    def resolve_like_composer(self, argv: Sequence[str]) -> dict[str, Any]:
        """Gives the signature that the built-in composer would, so that it does not matter which one is asked."""
        names = {word: re.split("[=@]", word.lstrip("+~"))[0] for word in argv if "={" not in word}
        groups = self.groups_among([name for name in names.values() if not name.startswith("hydra/")])
        words = tuple(word for word, name in names.items() if name in groups)
        config = self.config(argv)
        defaults = _resolved_within(*self._base(words, config), config)
        changed = {_key_of(word): _option_in(word) for word in words if self._is_change(word, words)}
        choices = {word.partition("=")[0]: word.partition("=")[2] for word in words if word[0] not in "+~"}
        return {**self._answer(config, wire(defaults), choices), "changedChoices": pairs(changed)}

    def _is_change(self, word: str, words: tuple[str, ...]) -> bool:
        others = tuple(other for other in words if other != word)
        if word.startswith("+"):
            return True
        try:
            if others not in self._chosen:
                self._chosen[others] = dict(self.config(others, with_hydra=True).hydra.runtime.choices)
        except DoraError:
            # The group has no usual option.
            return True
        return bool(self._chosen[others].get(_key_of(word)) != _option_in(word))


def _key_of(word: str) -> str:
    return word.lstrip("+~").partition("=")[0]


def _option_in(word: str) -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    value = None if word.startswith("~") else OverridesParser.create().parse_overrides([word])[0].value()
    names = [re.sub(r"\.yaml$", "", str(name)) for name in (value if isinstance(value, list) else [value]) if name]
    return names if len(names) > 1 else next(iter(names), None)


def _resolved_within(base: Any, base_values: Any, config: Any) -> Any:
    """The values of `base`. One whose interpolation no argument replaced follows `config`, and so is no change."""

    def follow(values: Any, before: Any, after: Any, results: Any) -> Any:
        if all(isinstance(node, dict) for node in (values, before, after, results)):
            return {
                key: follow(value, before[key], after[key], results[key]) if key in after else value
                for key, value in values.items()
            }
        return results if repr(before) == repr(after) else values

    return follow(base_values, written(base), written(config), resolved(config))
