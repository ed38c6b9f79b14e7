"""A main whose config is an ArgumentParser."""

from __future__ import annotations

import argparse
import os
import sys
from dataclasses import asdict
from functools import cached_property
from pathlib import Path
from typing import Any, Callable, Sequence

from . import _argparse
from ._decorated import DecoratedMain, changed_config_error
from ._left_out import refusing
from ._values import differ, holds_secret, pairs, plain, wire
from .conf import DoraConfig, SlurmConfig
from .xp import XP, _in_job, _stored_config

__all__ = ["ArgparseMain", "DecoratedMain", "argparse_main"]


class ArgparseMain(DecoratedMain):
    def __init__(
        self,
        main: Callable[[], Any],
        dora: DoraConfig,
        parser: argparse.ArgumentParser,
        slurm: SlurmConfig | None = None,
        use_underscore: bool = True,
    ) -> None:
        super().__init__(main)
        self._declared = dora
        self.parser = parser
        self.slurm = slurm
        self.use_underscore = use_underscore

    def __call__(self) -> Any:
        if not _in_job():
            # Prints the help, or the usage for a wrong argument, as any script would.
            self.parser.parse_args()
        return super().__call__()

    def get_slurm_config(self) -> SlurmConfig:
        return self.slurm or SlurmConfig()

    def _flag(self, key: str) -> str:
        return f"--{key if self.use_underscore else key.replace('_', '-')}"

    def _word(self, key: str, value: Any) -> str:
        return self._flag(key) if value is True else f"{self._flag(key)}={value}"

    def _spells(self, key: str, value: Any) -> bool:
        """Text for one value is kept, since a signature may depend on it. Switches and lists need more care."""
        if type(self).value_to_argv is not DecoratedMain.value_to_argv:
            return True
        action = self.parser._option_string_actions.get(self._flag(key))
        if action is None or action.nargs not in (None, "?") or isinstance(action, argparse._AppendAction):
            return False
        return value is not True and (value is not None or action.type in (None, str))

    def _declared_config(self) -> DoraConfig:
        return self._declared

    @cached_property
    def _parser_facts(self) -> dict[str, Any]:
        return {
            "defaults": _argparse.defaults_of(self.parser),
            "options": list(_argparse.options_of(self.parser)),
            "secrets": _argparse.secret_keys(self.parser),
            "volatile": _argparse.ambient_keys(self.parser),
        }

    def _describe(self) -> dict[str, Any]:
        return {
            **self._parser_facts,
            "kind": "argparse",
            "defaults": list(self._parser_facts["defaults"].items()),
            "settings": pairs(asdict(self.dora)),
            "slurm": pairs(asdict(self.get_slurm_config())),
            "useUnderscore": self.use_underscore,
        }

    def _resolve(self, argv: Sequence[str]) -> dict[str, Any]:
        return _argparse.resolve(self.parser, self._parser_facts["defaults"], argv)

    def _config(self, argv: Sequence[str]) -> argparse.Namespace:
        return _argparse.parse(self.parser, argv)

    def _differences(self, cfg: argparse.Namespace, stored: dict[str, Any]) -> dict[str, Any]:
        """Stored values that today's defaults have replaced."""
        today = {key: plain(value) for key, value in vars(cfg).items() if not self.dora.is_excluded(key)}
        changed = [key for key, value in today.items() if key in stored and differ(value, stored[key])]
        return {key: stored[key] for key in changed if not holds_secret([stored[key], today[key]])}

    def _job_config(self, argv: Sequence[str]) -> argparse.Namespace:
        cfg = self.parser.parse_args(list(argv))
        differences = self._differences(cfg, _stored_config())
        texts = {key: f"{key} was {old!r} and is now {plain(getattr(cfg, key))!r}" for key, old in differences.items()}
        # A computed default, such as the device, may rightly differ between the login node and this one.
        literal = _argparse.literal_keys(self.parser) if texts else set()
        edited = [text for key, text in texts.items() if key in literal and self._is_default(cfg, key)]
        if edited:
            raise changed_config_error(edited)
        if texts:
            print(f"dora: Since this job was submitted, {'; '.join(texts.values())}.", file=sys.stderr)
        return cfg

    def _is_default(self, cfg: argparse.Namespace, key: str) -> bool:
        return bool(wire(plain(getattr(cfg, key))) == self._parser_facts["defaults"].get(key))

    def _restore(self, cfg: argparse.Namespace, stored: dict[str, Any]) -> None:
        for key, old in self._differences(cfg, stored).items():
            kind = type(getattr(cfg, key))
            setattr(cfg, key, kind(old) if old is not None and issubclass(kind, (Path, tuple)) else old)

    def _run(self, xp: XP) -> Any:
        return self.main()


def argparse_main(
    parser: argparse.ArgumentParser,
    *,
    dir: str | os.PathLike[str] = "./outputs",
    exclude: Sequence[str] = (),
    slurm: SlurmConfig | None = None,
    shared: str | os.PathLike[str] | None = None,
    use_underscore: bool = True,
    git_save: bool | str = False,
    **settings: Any,
) -> Callable[[Callable[[], Any]], ArgparseMain]:
    """Decorates a main that takes no argument, and finds the parsed ones in `get_xp().cfg`.

    `settings` are the other fields of `DoraConfig`.
    """
    if isinstance(exclude, str):
        raise TypeError(f"`exclude` takes a list of patterns, such as [{exclude!r}].")

    def decorate(main: Callable[[], Any]) -> ArgparseMain:
        config = DoraConfig(Path(dir), list(exclude), git_save, Path(shared) if shared else None, **settings)
        return ArgparseMain(main, config, parser, slurm, use_underscore)

    return decorate


__getattr__ = refusing(__name__)
