"""The types of artifacts and checkpoints. NumPy, Pillow and PyTorch are imported when a type needs them."""

from __future__ import annotations

import importlib
import json
import os
import pickle
from pathlib import Path
from typing import Any, Callable, NamedTuple

from ._errors import DoraError
from ._log_files import EXTENSIONS, check_simple_name, type_at
from .utils import jsonable


class _Type(NamedTuple):
    save: Callable[[Any, Path], object]
    load: Callable[..., Any]


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError as error:
        package = "pillow" if name.startswith("PIL") else name
        raise DoraError(f"This needs a package that is not installed: pip install {package}") from error


def _array(value: Any) -> Any:
    if hasattr(value, "detach"):
        value = value.detach().cpu().numpy()
    return _library("numpy").asarray(value, order="C")


def _save_text(value: Any, path: Path) -> None:
    if not isinstance(value, str):
        raise DoraError('A text artifact is a str. For a dict, use "json".')
    path.write_bytes(value.encode())


def _save_image(value: Any, path: Path) -> None:
    if isinstance(value, bytes):
        if value[1:4] != b"PNG":
            raise DoraError('An image given as bytes must be a PNG. For other files, use "bytes".')
        path.write_bytes(value)
    elif hasattr(value, "savefig"):
        value.savefig(path, format="png")
    else:
        (value if hasattr(value, "getpixel") else _image_of(_array(value))).save(path, format="PNG")


def _image_of(pixels: Any) -> Any:
    if pixels.ndim not in (2, 3) or (pixels.ndim == 3 and not 1 <= pixels.shape[2] <= 4):
        raise DoraError(f"An image's shape is (height, width) or (height, width, channels), not {pixels.shape}.")
    if pixels.dtype.kind in "fb":
        pixels = (pixels.clip(0, 1) * 255).round()
    if pixels.shape[2:] == (1,):
        pixels = pixels[:, :, 0]
    return _library("PIL.Image").fromarray(pixels.clip(0, 255).astype("uint8"))


def _load_image(path: Path) -> Any:
    with _library("PIL.Image").open(path) as image:
        return image.copy()


def _save_pickle(value: Any, path: Path) -> None:
    with path.open("wb") as file:
        pickle.dump(value, file)


def _load_pickle(path: Path, **options: Any) -> Any:
    with path.open("rb") as file:
        return pickle.load(file, **options)


_types = {
    "json": _Type(
        lambda value, path: path.write_text(json.dumps(jsonable(value)), "utf-8"),
        lambda path: json.loads(path.read_bytes()),
    ),
    "text": _Type(_save_text, lambda path: path.read_bytes().decode()),
    "bytes": _Type(lambda value, path: path.write_bytes(value), Path.read_bytes),
    "image": _Type(_save_image, _load_image),
    "npy": _Type(
        lambda value, path: _library("numpy").save(path, _array(value), allow_pickle=False),
        lambda path, **options: _library("numpy").load(path, allow_pickle=False, **options),
    ),
    "pickle": _Type(_save_pickle, _load_pickle),
    "torch": _Type(
        lambda value, path: _library("torch").save(value, path),
        lambda path, **options: _library("torch").load(path, **{"weights_only": False, **options}),
    ),
}


def register_artifact_type(name: str, save: Callable[[Any, Path], object], load: Callable[..., Any]) -> None:
    """Adds a type for artifacts and checkpoints. No code is stored, so whoever loads them registers it too."""
    check_simple_name(name, "an artifact type")
    if name in EXTENSIONS or name == "checkpoint":
        raise DoraError(f'The artifact type "{name}" is built in. Take another name.')
    _types[name] = _Type(save, load)


def _type_named(name: str) -> _Type:
    if name == "v8":
        raise DoraError('The artifact type "v8" is for JavaScript only. Both languages read "json" and "npy".')
    if name not in _types:
        raise DoraError(
            f'There is no artifact type "{name}". The choices are: {", ".join(_types)}. '
            "Add your own with dora.register_artifact_type."
        )
    return _types[name]


def load_artifact(path: str | os.PathLike[str], **options: Any) -> Any:
    """Loads the file that a query's `artifact.*` column names. A pickle or torch file runs its author's code."""
    return _type_named(type_at(Path(path))).load(Path(path), **options)
