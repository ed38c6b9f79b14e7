"""Describes a plain script, and answers for it as a decorated main does for itself."""

from __future__ import annotations

import argparse
import sys
from abc import ABC, abstractmethod
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any, Iterator, Sequence

from . import _argparse
from ._errors import answers_to
from ._hydra_composer import Composer
from ._values import plain, wire


class PlainScript(ABC):
    def __init__(self, file: Path) -> None:
        self._file = file

    def _description(self) -> dict[str, Any]:
        return {"file": str(self._file), "settings": [], "slurm": [], "overridden": [], **self._describe()}

    def _answer(self, argvs: Sequence[Sequence[str]]) -> dict[str, Any]:
        return answers_to(argvs, self._resolve)

    @abstractmethod
    def _describe(self) -> dict[str, Any]: ...

    @abstractmethod
    def _resolve(self, argv: Sequence[str]) -> dict[str, Any]: ...


def _actions(parser: argparse.ArgumentParser) -> Iterator[argparse.Action]:
    """Those of its subcommands too."""
    for action in parser._actions:
        yield action
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                yield from _actions(subparser)


def _fold(name: str) -> str:
    return name.replace("-", "").replace("_", "").lower()


class ParserScript(PlainScript):
    """The parser is this process's own copy, so it may be changed."""

    def __init__(
        self, file: Path, parser: argparse.ArgumentParser, earlier: Sequence[argparse.ArgumentParser], folder_arg: str
    ) -> None:
        super().__init__(file)
        self._parser = parser
        for action in (action for other in earlier for action in other._actions):
            if action.option_strings and not set(action.option_strings) & set(parser._option_string_actions):
                parser._add_action(action)
        for action in _actions(parser):
            if isinstance(action, argparse._SubParsersAction) and action.dest == argparse.SUPPRESS:
                action.dest = "subcommand"
            # These would open a file, or look for a folder that only the job will have.
            if isinstance(action.type, argparse.FileType) or _fold(action.dest) == _fold(folder_arg):
                action.type = None
        self._defaults = self._typed_defaults()

    def _typed_defaults(self) -> dict[str, Any]:
        """A parser with required arguments cannot be asked for them by parsing none."""
        defaults = _argparse.defaults_of(self._parser)
        for action in _actions(self._parser):
            if action.dest == argparse.SUPPRESS or action.default is argparse.SUPPRESS:
                continue
            if isinstance(action.default, str) and defaults.get(action.dest, action.default) == action.default:
                with suppress(Exception):
                    defaults[action.dest] = wire(plain(self._parser._get_value(action, action.default)))
            is_open_list = not action.option_strings and action.nargs == "*" and action.default is None
            if is_open_list:
                defaults[action.dest] = []
            defaults.setdefault(action.dest, wire(plain(action.default)))
        return defaults

    def _describe(self) -> dict[str, Any]:
        actions = list(_actions(self._parser))
        positionals = {action.dest: action for action in actions if not action.option_strings}
        return {
            "kind": "argparse",
            "defaults": list(self._defaults.items()),
            "options": list(_argparse.options_of(self._parser)),
            "secrets": _argparse.secret_keys(self._parser),
            "volatile": _argparse.ambient_keys(self._parser),
            "useUnderscore": True,
            "positionals": [
                {"key": key, "isSubcommand": isinstance(action, argparse._SubParsersAction)}
                for key, action in positionals.items()
            ],
            "required": [one.dest for one in self._parser._actions if one.required and one.nargs not in ("*", "...")],
            "help": {
                one.dest: " ".join(one.help.split()) for one in actions if one.help and one.help != argparse.SUPPRESS
            },
        }

    def _resolve(self, argv: Sequence[str]) -> dict[str, Any]:
        return _argparse.resolve(self._parser, self._defaults, argv)


def _folder_of(search_path: str | None) -> str | None:
    """The folder behind a path of Hydra's, which may name a package."""
    if not search_path or not search_path.startswith("pkg://"):
        return search_path
    top, *rest = search_path[len("pkg://") :].replace("/", ".").split(".")
    spec = find_spec(top) if top else None
    folders = [Path(place, *rest) for place in (spec and spec.submodule_search_locations) or ()]
    return next((str(folder) for folder in folders if folder.is_dir()), None)


class HydraScript(PlainScript):
    def __init__(self, file: Path, given: dict[str, Any]) -> None:
        from hydra._internal import utils

        super().__init__(file)
        origin = utils.detect_calling_file_or_module_from_task_function(given["task_function"])[:2]
        search_path = utils.compute_search_path_dir(*origin, given["config_path"])
        self._folder = _folder_of(search_path)
        self._composer = Composer(search_path, given["config_name"], utils.detect_task_name(*origin))

    def _describe(self) -> dict[str, Any]:
        version = sys.modules.get("hydra.version")
        has_no_keywords = bool(version and version.base_at_least("1.2"))
        return {**self._composer.describe(), "configFolder": self._folder, "hasNoKeywords": has_no_keywords}

    def _resolve(self, argv: Sequence[str]) -> dict[str, Any]:
        return self._composer.resolve_like_composer(argv)
