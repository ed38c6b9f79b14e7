"""`dora grid` for scripts and notebooks."""

from __future__ import annotations

import importlib
import sys
from dataclasses import dataclass, field
from typing import Any

from ._decorated import DecoratedMain
from ._errors import DoraError
from ._grid_host import GridHost
from ._left_out import refusing
from .conf import SlurmConfig, SubmitRules
from .explore import Explorer
from .shep import Sheep, Shepherd


@dataclass
class RunGridArgs:
    """The flags of `dora grid`. `interval` is in minutes, and with `jupyter` the table is redrawn in its cell."""

    patterns: list[str] = field(default_factory=list)
    monitor: bool = True
    interval: float = 5
    trim: int | None = None
    trim_last: bool = False
    silent: bool = False
    dry_run: bool = False
    cancel: bool = False
    clear: bool = False
    init: bool | None = False
    jupyter: bool = False
    # Only the command has these.
    folder: int | None = None
    log: int | None = None
    tail: int | None = None


class _Output:
    def __init__(self, in_place: bool) -> None:
        self._in_place = in_place
        self._messages: list[str] = []

    def say(self, text: str) -> None:
        self._messages.append(text)
        print(text, file=sys.stderr, flush=True)

    def show(self, text: str) -> None:
        if self._in_place:
            importlib.import_module("IPython.display").clear_output(wait=True)
            # What was submitted and cancelled must outlast the redrawing.
            text = "\n".join([*self._messages, text])
        print(text, flush=True)


def run_grid(
    main: DecoratedMain,
    explorer: Explorer,
    grid_name: str,
    rules: SubmitRules | None = None,
    slurm: SlurmConfig | None = None,
    args: RunGridArgs | None = None,
) -> list[Sheep]:
    """Makes the jobs match the explorer, and shows their table. XPs that `grid_name` had before count as dropped.

    `slurm` replaces the main's default resources. `args.clear` deletes folders without asking.
    """
    args = args or RunGridArgs()
    if (args.folder, args.log, args.tail) != (None, None, None):
        raise DoraError("Only the command has folder, log and tail. Use sheep.xp.folder and sheep.log.")
    if isinstance(args.patterns, str):
        raise TypeError(f"`patterns` takes a list, such as [{args.patterns!r}].")
    options: dict[str, Any] = {
        "rules": {**(rules or SubmitRules())._wire(), "cancel": args.cancel, "clear": args.clear},
        "patterns": [str(pattern) for pattern in args.patterns],
        "dryRun": args.dry_run,
        "monitor": args.monitor,
        "interval": args.interval,
        "silent": args.silent,
    }
    if args.trim is not None or args.trim_last:
        options["trim"] = "last" if args.trim is None else args.trim
    main._forget_configs()
    host, output = GridHost(main, explorer), _Output(args.jupyter)
    try:
        found = main._call(
            "grid",
            {**host.handlers, "say": output.say, "show": output.show},
            name=grid_name,
            options=options,
            slurm=slurm._wire() if slurm else {},
            init=bool(args.init),
            hasColors=args.jupyter or sys.stdout.isatty(),
        )
    except DoraError as error:
        # The explorer's own exception has the traceback that the user needs.
        raise (host.failure or error) from None
    shepherd = Shepherd(main)
    return [shepherd._keep(host.sheep_of(item)) for item in found]


__getattr__ = refusing(__name__)
