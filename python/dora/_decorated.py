"""The decorated main of a project."""

from __future__ import annotations

import importlib
import json
import os
import sys
from abc import ABC, abstractmethod
from dataclasses import asdict
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Callable, Mapping, Sequence

from ._conversation import Handlers
from ._direct import counted_as_run
from ._errors import DoraError, answers_to
from ._stopping import stopping
from ._tool import tool
from ._values import pairs
from .conf import DoraConfig, SlurmConfig
from .xp import XP, LazyConfig, _in_job, _job_xp

# Set by the process that a job starts. A main that its children run has other arguments, so it is another XP.
OWNER_VARIABLE = "DORA_MAIN_PID"


class DecoratedMain(ABC):
    """A main function that knows its XPs. Calling it runs the one that the command line describes."""

    def __init__(self, main: Callable[..., Any]) -> None:
        self.main = main
        self.__doc__ = main.__doc__
        module = sys.modules.get(main.__module__)
        self._file = Path(getattr(module, "__file__", None) or "train.py").absolute()
        self._module: str = getattr(getattr(module, "__spec__", None), "name", None) or self._script_name()
        self.package: str = self._module.rpartition(".")[0]
        self.main_module: str = self._module.rpartition(".")[2]
        self.name = self.package
        self._dir: Path | None = None
        depth = self._module.count(".") + (self._file.stem == "__init__")
        self._root = self._file.parents[min(depth, len(self._file.parents) - 1)]

    def _script_name(self) -> str:
        packages: list[str] = []
        for folder in self._file.parents:
            if not (folder / "__init__.py").exists():
                break
            packages.insert(0, folder.name)
        return ".".join([*packages, self._file.stem])

    @cached_property
    def dora(self) -> DoraConfig:
        """The project's settings. Changes made while the module is imported count."""
        config = self._declared_config()
        config.dir = self._project_folder / config.dir
        config.shared = config.shared and self._project_folder / config.shared
        folders = (self._project_folder, *self._project_folder.parents)
        if self._dir:
            config.dir = self._dir
        elif "DORA_PROJECT_FOLDER" not in os.environ and any(any(at.glob("dora.config.*")) for at in folders):
            # A project file wins over the decorator.
            vars(self)["dora"] = config
            config.dir = Path(self._call("dir"))
        return config

    def _settle_dir(self, dir: Path) -> None:
        """Takes the `dir` that a command has found, without composing a config for it."""
        self._dir = dir
        if "dora" in vars(self):
            self.dora.dir = dir

    @cached_property
    def _project_folder(self) -> Path:
        if os.environ.get("DORA_PROJECT_FOLDER"):
            return Path(os.environ["DORA_PROJECT_FOLDER"])
        return self._root.parent if self._root.name == "src" else self._root

    def __call__(self) -> Any:
        return self._start()

    def _start(self, **options: Any) -> Any:
        """Runs the XP of `sys.argv`. Outside a job, `options` are those of `dora run`."""
        argv = sys.argv[1:]
        own = str(os.getpid())
        if _in_job() and os.environ.setdefault(OWNER_VARIABLE, own) == own:
            self.dora.dir = Path(os.environ["DORA_XP_FOLDER"]).parent.parent
            self.dora.exclude += json.loads(os.environ.get("DORA_EXCLUDE", "[]"))
            return self._run_inside(_job_xp(self._job_config(argv), argv, self.dora))
        xp = self.get_xp(argv)
        if str(xp.folder) == os.environ.get("DORA_XP_FOLDER"):
            # A worker of the run, which Lightning starts with the same command.
            return self._run_inside(xp)
        with counted_as_run(partial(self._call, sig=xp.sig, argv=argv), {OWNER_VARIABLE: own}, **options):
            if str(xp.folder) == os.environ.get("DORA_XP_FOLDER"):
                xp = _job_xp(xp.cfg, xp.argv, xp.dora)
            xp.folder.mkdir(parents=True, exist_ok=True)
            return self._run_inside(xp)

    def _run_inside(self, xp: XP) -> Any:
        with xp.enter(stack=True):
            result = self._run(xp)
            xp.link._finish()
            stopping.finish()
        return result

    def get_xp(self, argv: Sequence[str]) -> XP:
        """The XP for these arguments, whether or not it ever ran."""
        if isinstance(argv, str):
            raise TypeError(f"get_xp takes a list of arguments, such as [{argv!r}].")
        return self._xp_of(self._call("identify", argv=list(argv)), lazily=self._is_at_hand)

    get_xp_from_argv = get_xp

    def get_xp_from_sig(self, sig: str | os.PathLike[str]) -> XP:
        """A stored XP. A unique prefix will do, and so will the path of its folder or of a grid's link to it."""
        found = self._call("find", sig=Path(sig).name)
        if found["drift"]:
            print(f"dora: The defaults changed under {found['sig']}: {'; '.join(found['drift'])}.", file=sys.stderr)
        xp = self._xp_of(found, lazily=self._is_at_hand)
        if found["drift"]:
            self._restore(xp.cfg, json.loads(found["storedConfig"]))
        return xp

    def get_argv_from_sig(self, sig: str | os.PathLike[str]) -> list[str]:
        return list(self._call("find", sig=Path(sig).name)["argv"])

    def init_xp(self, xp: XP) -> XP:
        """Makes the XP's folder, and stores its arguments so that its signature can be looked up."""
        self._call("store", sig=xp.sig, argv=xp.argv)
        return xp

    def get_name(self, xp: XP) -> str:
        return self.get_names([xp])[1]

    def get_names(self, xps: Sequence[XP]) -> tuple[list[str], str]:
        """Short names, and what the XPs have in common."""
        reply = self._call("names", xps=[{"sig": xp.sig, "argv": xp.argv} for xp in xps])
        return reply["names"], reply["base"]

    def get_xp_history(self, xp: XP) -> list[dict[str, Any]]:
        return xp.link.load()

    def get_name_parts(self, xp: XP) -> dict[str, Any]:
        """The keys and values that make up the XP's name."""
        return {key: value for key, value in xp.delta or ()}

    def short_name_part(self, key: str, value: Any) -> str:
        raise DoraError("Python names no XP here. Use main.get_names, and `namePart` in dora.config.ts.")

    def value_to_argv(self, arg: Any) -> list[str]:
        """A dict of parameters, a raw argument, or a list of both, as arguments."""
        if isinstance(arg, str):
            return [arg]
        if isinstance(arg, Mapping):
            return [self._word(key, value) for key, value in arg.items()]
        if isinstance(arg, Sequence):
            return [word for part in arg for word in self.value_to_argv(part)]
        raise ValueError(f"Parameters are dicts, strings or lists of them, not {arg!r}.")

    def _spells(self, key: str, value: Any) -> bool:
        """Whether a launcher takes `value_to_argv`'s word for this parameter."""
        return True

    def _forget_configs(self) -> None:  # noqa: B027
        """The project's files may have been edited since they were read."""

    @property
    def _is_at_hand(self) -> bool:
        """Whether a grid is running, whose command has this project open."""
        return tool.module_at_hand == self._module

    def _xp_of(self, found: dict[str, Any], *, lazily: bool = False) -> XP:
        """A grid asks for many XPs and reads the configs of few, so it gets each `lazily`."""
        sig, argv, folder = found["sig"], found["argv"], Path(found["folder"])
        return XP(
            sig=sig,
            folder=folder,
            cfg=LazyConfig(partial(self._one_of_many_configs, argv)) if lazily else self._config(argv),
            argv=argv,
            dora=DoraConfig(**{**vars(self.dora), "dir": folder.parent.parent}),
            delta=json.loads(found["delta"]),
            before_writing=partial(self._call, "store", sig=sig, argv=argv),
            read_elsewhere=partial(self._call, "history", sig=sig),
        )

    def _call(self, call: str, handlers: Handlers | None = None, /, **details: Any) -> Any:
        if self._is_at_hand:
            return tool.call({"call": call, **details})
        main = {"folder": str(self._project_folder), "module": self._module, "description": self._description()}
        return tool.call({"call": call, "main": main, **details}, {"ask": self._answer, **(handlers or {})})

    def _description(self) -> dict[str, Any]:
        # A Hydra main that never looked at its settings leaves them to the YAML.
        settings = pairs(asdict(self.dora) if "dora" in vars(self) else {})
        own = [kind for kind in type(self).__mro__ if not kind.__module__.startswith("dora.")]
        overridden = sorted({name for kind in own for name in vars(kind) if not name.startswith("_")})
        return {"file": str(self._file), "settings": settings, "overridden": overridden, **self._describe()}

    def _one_of_many_configs(self, argv: Sequence[str]) -> Any:
        return self._config(argv)

    def _answer(self, argvs: Sequence[Sequence[str]]) -> dict[str, Any]:
        return answers_to(argvs, self._resolve)

    def __reduce__(self) -> tuple[Any, ...]:
        # Pickled by name, as a function is, so that it can be handed to another process.
        return _imported, (self.main.__module__, self.main.__name__)

    @abstractmethod
    def get_slurm_config(self) -> SlurmConfig:
        """The default resources."""

    @abstractmethod
    def _word(self, key: str, value: Any) -> str: ...

    @abstractmethod
    def _declared_config(self) -> DoraConfig: ...

    @abstractmethod
    def _describe(self) -> dict[str, Any]: ...

    @abstractmethod
    def _resolve(self, argv: Sequence[str]) -> dict[str, Any]: ...

    @abstractmethod
    def _config(self, argv: Sequence[str]) -> Any: ...

    @abstractmethod
    def _job_config(self, argv: Sequence[str]) -> Any: ...

    @abstractmethod
    def _restore(self, cfg: Any, stored: dict[str, Any]) -> None:
        """Puts back the values that the XP was stored with."""

    @abstractmethod
    def _run(self, xp: XP) -> Any: ...


def _imported(module: str, name: str) -> Any:
    return getattr(importlib.import_module(module), name)


def changed_config_error(differences: Sequence[str]) -> DoraError:
    sig = os.environ["DORA_SIG"]
    return DoraError(
        f"The config of {sig} is not the one it was submitted with: {'; '.join(differences)}. "
        "Nothing ran. Restore the defaults, exclude these keys, or submit it again with --retry --accept_drift."
    )
