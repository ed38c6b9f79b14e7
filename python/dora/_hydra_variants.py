"""Configs for many XPs. Hydra takes a tenth of a second for each, and most differ only in a few values."""

from __future__ import annotations

import pickle
import re
from functools import lru_cache
from typing import Any, Callable, Sequence

from ._hydra_tree import is_within


@lru_cache(maxsize=4096)
def _value_of(word: str) -> Any:
    from hydra.core.override_parser.overrides_parser import OverridesParser

    return OverridesParser.create().parse_overrides([word])[0].value()


class Variants:
    """Composes once for each choice of groups, and sets plain values on a copy, as Hydra's last step does."""

    def __init__(self, compose: Callable[[Sequence[str]], Any], is_group: Callable[[str], bool]) -> None:
        self._compose = compose
        self._is_group = is_group
        self._bases: dict[tuple[str, ...], bytes] = {}

    def config(self, argv: Sequence[str]) -> Any:
        try:
            return self._derived(argv)
        except Exception:
            # Hydra knows the cases that this does not, and words the errors.
            return self._compose(argv)

    def _derived(self, argv: Sequence[str]) -> Any:
        from omegaconf import OmegaConf

        keys = {word: word.partition("=")[0] for word in argv}
        plain = {word: key for word, key in keys.items() if re.fullmatch(r"[\w.]+", key) and not self._is_group(key)}
        others = tuple(word for word in argv if word not in plain)
        added = [keys[word].lstrip("+~") for word in others if word[0] in "+~"]
        if any(is_within(one, key) or is_within(key, one) for one in added for key in plain.values()):
            # Their order matters.
            return self._compose(argv)
        if others not in self._bases:
            self._bases[others] = pickle.dumps(self._compose(others))
        config = pickle.loads(self._bases[others])
        for word, key in plain.items():
            OmegaConf.update(config, key, _value_of(word), merge=True)
        return config
