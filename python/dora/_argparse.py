"""What a real ArgumentParser says about itself and about a list of arguments."""

from __future__ import annotations

import argparse
import ast
import io
import os
import re
import traceback
from contextlib import redirect_stderr, redirect_stdout, suppress
from pathlib import Path
from typing import Any, Callable, Iterable, Iterator, Sequence

from ._errors import DoraError
from ._sources import project_files
from ._values import SECRET_NAME, differ, holds_secret, plain, wire

# A default that mentions one of these may differ between two machines, or two days.
_AMBIENT = frozenset(
    {"environ", "getenv", "expandvars", "expanduser", "home", "getuser", "getlogin", "gethostname", "getpid"}
    | {"getcwd", "cwd", "__file__", "gettempdir", "cpu_count", "sched_getaffinity", "device_count", "is_available"}
    | {"time", "strftime", "now", "today", "uuid4", "randint", "getrandbits"}
)


def parse(parser: argparse.ArgumentParser, argv: Sequence[str]) -> argparse.Namespace:
    """Parses without printing or exiting."""
    output = io.StringIO()
    try:
        with redirect_stderr(output), redirect_stdout(output):
            return parser.parse_args(list(argv))
    except SystemExit as exit:
        text = output.getvalue().strip() or str(exit.code)
        raise DoraError(text.split(": error: ", 1)[-1]) from None
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        raise DoraError(f"{type(error).__name__}: {error} ({place.filename}:{place.lineno})") from error


def _is_changed(parser: argparse.ArgumentParser, key: str, value: Any) -> bool:
    default = parser.get_default(key)
    if isinstance(value, (str, int, float, list, tuple, dict, type(None))):
        with suppress(ValueError, RuntimeError):
            return bool(default != value)
    return bool(plain(default) != plain(value)) or isinstance(default, str)


def defaults_of(parser: argparse.ArgumentParser) -> dict[str, Any]:
    keys = [action.dest for action in parser._actions if argparse.SUPPRESS not in (action.dest, _text(action.default))]
    defaults = {key: parser.get_default(key) for key in [*keys, *parser._defaults]}
    with suppress(DoraError):
        # Defaults that are text go through their `type`.
        defaults.update(vars(parse(parser, [])))
    return {key: wire(plain(value)) for key, value in defaults.items()}


def _text(value: object) -> str | None:
    return value if isinstance(value, str) else None


def resolve(parser: argparse.ArgumentParser, defaults: dict[str, Any], argv: Sequence[str]) -> dict[str, Any]:
    """The values that are not those of `defaults`, and the keys that differ from the parser's own defaults."""
    values, changed = [], []
    for key, value in vars(parse(parser, argv)).items():
        tagged = wire(plain(value))
        if key not in defaults or repr(tagged) != repr(defaults[key]):
            values.append([key, tagged])
        if _is_changed(parser, key, value):
            changed.append(key)
    return {"values": values, "changed": changed}


def options_of(parser: argparse.ArgumentParser, is_nested: bool = False) -> Iterator[dict[str, Any]]:
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for subparser in action.choices.values():
                yield from options_of(subparser, True)
        elif action.option_strings and not isinstance(action, (argparse._HelpAction, argparse._VersionAction)):
            yield {
                "key": action.dest,
                "flags": list(action.option_strings),
                "kind": _kind_of(action),
                "constant": wire(plain(action.const)),
                "appends": isinstance(action, argparse._AppendAction),
                "takesBool": action.type is bool,
                "isNested": is_nested,
            }


def _kind_of(action: argparse.Action) -> str:
    if type(action).__name__ == "BooleanOptionalAction":
        return "boolean"
    if isinstance(action, argparse._CountAction):
        return "count"
    if action.nargs == 0:
        return "switch"
    if action.nargs in (None, "?"):
        return "repeated" if isinstance(action, argparse._AppendAction) else "optional" if action.nargs else "value"
    return "list"


def _written_defaults(parser: argparse.ArgumentParser, files: Iterable[str]) -> Iterator[tuple[str, ast.expr]]:
    """Each `default=` of an `add_argument` call in the source, with its key."""
    keys = {flag: option["key"] for option in options_of(parser) for flag in option["flags"]}
    for file in files:
        try:
            source = Path(file).read_bytes()
            calls = ast.walk(ast.parse(source)) if b"add_argument" in source else iter(())
        except (OSError, SyntaxError, ValueError):
            continue
        for call in calls:
            if isinstance(call, ast.Call) and getattr(call.func, "attr", None) == "add_argument" and call.args:
                key = keys.get(getattr(call.args[0], "value", None))
                yield from ((key, word.value) for word in call.keywords if key and word.arg == "default")


def ambient_keys(parser: argparse.ArgumentParser) -> list[str]:
    def is_ambient(default: ast.expr) -> bool:
        return any(getattr(node, "attr", getattr(node, "id", "")) in _AMBIENT for node in ast.walk(default))

    return sorted({key for key, default in _written_defaults(parser, project_files()) if is_ambient(default)})


def secret_keys(parser: argparse.ArgumentParser) -> list[str]:
    """The keys whose default names a secret variable that is set."""

    def is_secret(node: ast.AST) -> bool:
        name = node.value if isinstance(node, ast.Constant) else None
        return isinstance(name, str) and bool(re.fullmatch(SECRET_NAME, name, re.I) and os.getenv(name))

    defaults = _written_defaults(parser, project_files())
    return sorted({key for key, default in defaults if any(map(is_secret, ast.walk(default)))})


def literal_keys(parser: argparse.ArgumentParser) -> set[str]:
    """The keys whose default can change only by an edit."""
    literal, computed = set(), set()
    for key, default in _written_defaults(parser, project_files()):
        try:
            if ast.literal_eval(default) == parser.get_default(key):
                literal.add(key)
        except (ValueError, TypeError):
            computed.add(key)
    return literal - computed


def edited_defaults(
    parser: argparse.ArgumentParser, cfg: Any, stored: dict[str, Any], is_excluded: Callable[[str], bool]
) -> list[str]:
    """A sentence for each key that is at a literal default which is not the stored value."""
    at_default = {
        key: plain(value)
        for key, value in vars(cfg).items()
        if key in stored and not is_excluded(key) and value is parser.get_default(key)
    }
    changed = [key for key, value in at_default.items() if differ(value, stored[key]) and not holds_secret(stored[key])]
    literal = literal_keys(parser) if changed else set()
    return [f"{key} was {stored[key]!r} and is now {at_default[key]!r}" for key in changed if key in literal]
