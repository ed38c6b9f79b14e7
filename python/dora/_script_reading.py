"""What a script's source says before it is run. One with no parser must not be started, for it would train."""

from __future__ import annotations

import ast
import re
import sys
from functools import lru_cache
from pathlib import Path
from typing import Iterator, Sequence

from ._script import is_file
from ._sources import is_project_file

_PARSING = re.compile(r"parse_(\w+_)?args(_\w+)?")


@lru_cache(maxsize=None)
def _tree(path: Path) -> ast.AST:
    try:
        return ast.parse(path.read_bytes())
    except (OSError, SyntaxError, ValueError):
        # Python gives the better message, if it comes to run this file.
        return ast.parse("parse_args()")


def _files_of(module: str, roots: Sequence[Path]) -> Iterator[Path]:
    """Without importing anything. A package comes with the packages above it."""
    parts = module.split(".") if module else []
    for root in roots:
        above = [root.joinpath(*parts[:end], "__init__.py") for end in range(bool(parts), len(parts) + 1)]
        yield from (path for path in [*above, Path(f"{root.joinpath(*parts)}.py")] if path.is_file())


def _imported_by(path: Path, roots: Sequence[Path]) -> Iterator[Path]:
    for node in ast.walk(_tree(path)):
        if isinstance(node, ast.Import):
            for alias in node.names:
                yield from _files_of(alias.name, roots)
        elif isinstance(node, ast.ImportFrom):
            places = list(path.parents)[node.level - 1 : node.level] if node.level else roots
            for name in ["", *(alias.name for alias in node.names)]:
                yield from _files_of(".".join(filter(None, [node.module, name])), places)


def source_files(script: str) -> list[Path]:
    """The script, and those of its own files that it may import. It is empty for a module that is not to be seen."""
    folders = [Path(entry or ".").absolute() for entry in sys.path]
    if is_file(script):
        files = [Path(script).absolute()]
        # Scripts often add a folder above their own to the path.
        roots = [*list(files[0].parents)[:3], Path.cwd() / "src", *folders]
    else:
        files = [*_files_of(script, folders), *_files_of(f"{script}.__main__", folders)]
        roots = folders

    def is_own(path: str) -> bool:
        return is_project_file(path) or (not is_file(script) and f"/{script.split('.')[0]}/" in path)

    for file in files:
        own = (path for path in _imported_by(file, roots) if is_own(str(path)))
        files.extend(path for path in dict.fromkeys(own) if path not in files)
    return files


def _name_of(node: ast.AST) -> str:
    return str(getattr(node, "attr", getattr(node, "id", "")))


def _reads_command_line(node: ast.AST) -> bool:
    if not isinstance(node, ast.Call) or not _PARSING.fullmatch(_name_of(node.func)):
        return False
    words = [*node.args[:1], *(word.value for word in node.keywords if word.arg == "args")]
    return not any(
        isinstance(word, (ast.List, ast.Constant)) and getattr(word, "value", 0) is not None for word in words
    )


def _uses_hydra(node: ast.AST) -> bool:
    if isinstance(node, ast.ImportFrom):
        return node.module == "hydra" and any(alias.name == "main" for alias in node.names)
    return isinstance(node, ast.Attribute) and node.attr == "main" and "hydra" in _name_of(node.value)


def may_parse(files: Sequence[Path]) -> bool:
    return any(_reads_command_line(node) or _uses_hydra(node) for file in files for node in ast.walk(_tree(file)))


def parses_again(files: Sequence[Path], file: str, line: int, anywhere: bool) -> bool:
    """Whether another parser follows the one at this line: in the same function, or `anywhere` in the files."""
    here = Path(file).absolute()

    def calls(tree: ast.AST) -> list[ast.Call]:
        found = [node for node in ast.walk(tree) if isinstance(node, ast.Call) and _reads_command_line(node)]
        return [call for call in found if isinstance(call.func, ast.Attribute)]

    if anywhere:
        return sum(len(calls(_tree(path))) for path in {*files, here}) > 1
    functions = (node for node in ast.walk(_tree(here)) if isinstance(node, ast.FunctionDef))
    around = [node for node in functions if node.lineno <= line <= (node.end_lineno or 0)]
    return any(call.lineno > line for call in calls(around[-1] if around else _tree(here)))
