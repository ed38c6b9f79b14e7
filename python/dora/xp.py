"""An experiment, and the one that is running."""

from __future__ import annotations

import hashlib
import json
import os
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Callable, Dict, Iterator, NamedTuple, NoReturn, Sequence, TypeVar

from ._errors import DoraError
from ._left_out import refuse
from ._stopping import stopping
from .conf import DoraConfig
from .link import Link
from .logger import Logger
from .utils import jsonable

Callback = TypeVar("Callback", bound=Callable[[], object])


class LazyConfig(NamedTuple):
    """A config that is made when it is first read."""

    make: Callable[[], Any]


class XP:
    """One experiment. Get one from `get_xp()` or from a decorated main.

    Made by hand, it takes its signature from `delta` and its folder from `dora`, unless those are given.
    """

    def __init__(
        self,
        dora: DoraConfig | None = None,
        cfg: Any = None,
        argv: Sequence[str] = (),
        delta: Sequence[Sequence[Any]] | None = None,
        sig: str | None = None,
        *,
        folder: Path | None = None,
        before_writing: Callable[[], object] | None = None,
        read_elsewhere: Callable[[], str] | None = None,
        is_job: bool = False,
    ) -> None:
        self.dora = dora or (DoraConfig(dir=folder.parent.parent) if folder else DoraConfig())
        if folder is None and delta is not None:
            delta = jsonable([[key, value] for key, value in delta if not self.dora.is_excluded(key)])
        if sig is None:
            if delta is None:
                raise TypeError("An XP needs a `delta` or a `sig`. For a list of arguments, use main.get_xp(argv).")
            sig = hashlib.sha1(json.dumps(sorted(map(list, delta))).encode()).hexdigest()[:8]
        self.sig = sig
        self.folder = folder or self.dora.dir.absolute() / self.dora.xps / sig
        self._cfg = cfg
        self.argv = list(argv)
        self.delta = delta
        self.link = Link(self.folder, before_writing, read_elsewhere=read_elsewhere)
        self.logger = Logger(self, before_writing, is_job=is_job)

    @property
    def cfg(self) -> Any:
        if isinstance(self._cfg, LazyConfig):
            self._cfg = self._cfg.make()
        return self._cfg

    @cfg.setter
    def cfg(self, cfg: Any) -> None:
        self._cfg = cfg

    @property
    def history(self) -> NoReturn:
        refuse("XP.history")

    @property
    def submitit(self) -> NoReturn:
        refuse("XP.submitit")

    def __repr__(self) -> str:
        return f"XP(sig={self.sig!r}, argv={self.argv!r})"

    def __eq__(self, other: object) -> bool:
        return isinstance(other, XP) and self.folder == other.folder

    def __hash__(self) -> int:
        return hash(self.folder)

    @property
    def code_folder(self) -> Path:
        """The clone that the job runs from under git_save, and otherwise the current folder."""
        return self.folder / "code" if self.dora.git_save else Path(".")

    @property
    def rendezvous_file(self) -> Path:
        """For `init_process_group("file://...")`. It is new at each start, since PyTorch hangs on a used one."""
        start = "-".join(os.environ.get(name, "0") for name in ("MASTER_PORT", "DORA_RESTARTS"))
        return self.folder / ".dora" / f"rendezvous-{start}"

    @contextmanager
    def enter(self, stack: bool = False) -> Iterator[XP]:
        """Makes this the XP that `get_xp()` gives. Inside another XP, that takes `stack=True`."""
        if _entered and not stack:
            raise DoraError(f"Already inside the XP {_entered[-1].sig}. To nest another, use enter(stack=True).")
        _entered.append(self)
        try:
            yield self
        finally:
            _entered.pop()

    @property
    def should_stop(self) -> bool:
        """True once the job was warned of its end. Save, then return."""
        return stopping.should_stop

    def on_checkpoint(self, callback: Callback) -> Callback:
        """Runs `callback` when the job is warned, then ends the process. Returning False declines the requeue."""
        stopping.on_checkpoint(callback)
        return callback

    def decline_requeue(self) -> None:
        """If the job is stopped by a warning from now on, it fails instead of being requeued."""
        stopping.decline_requeue()


class Config(Dict[str, Any]):
    """The config of a script with no decorator. `cfg.model.depth` and `cfg["model"]["depth"]` both work."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(f'The config has no "{name}".') from None

    def __setattr__(self, name: str, value: Any) -> None:
        self[name] = value


_entered: list[XP] = []
_of_job: XP | None = None


def _in_job() -> bool:
    return all(os.environ.get(name) for name in ("DORA_SIG", "DORA_XP_FOLDER", "DORA_CONFIG"))


def _stored_config(object_hook: Callable[[dict[str, Any]], Any] | None = None) -> Any:
    return json.loads(Path(os.environ["DORA_CONFIG"]).read_text("utf-8"), object_hook=object_hook)


def _read_state(path: Path) -> Any:
    try:
        return json.loads(path.read_text("utf-8"))
    except (OSError, ValueError):
        return {}


def _job_xp(cfg: Any, argv: Sequence[str] | None = None, dora: DoraConfig | None = None) -> XP:
    folder = Path(os.environ["DORA_XP_FOLDER"])
    record = _read_state(folder / ".dora" / "xp.json")
    # Only "python-dora" signatures are hashed from a JSON list of pairs.
    delta = json.loads(record["delta"]) if record.get("delta", "")[:2] in ("[[", "[]") else None
    if argv is None:
        # After a side run, the record still has the arguments of the run that completed the XP.
        config = Path(os.environ["DORA_CONFIG"])
        spec = _read_state(config.with_name(config.name.replace(".config.", ".spec.")))
        argv = (spec if "job" in spec else record).get("argv", [])
    return XP(sig=os.environ["DORA_SIG"], folder=folder, cfg=cfg, argv=argv, dora=dora, delta=delta, is_job=True)


def is_xp() -> bool:
    """Whether `get_xp()` has an answer."""
    return bool(_entered) or _in_job()


def get_xp() -> XP:
    """The XP that is running, or the one that was entered."""
    global _of_job
    if _entered:
        return _entered[-1]
    if not _in_job():
        raise DoraError("get_xp() was called outside an XP. Start the program with dora run, or use xp.enter().")
    if _of_job is None:
        _of_job = _job_xp(_stored_config(Config))
        _of_job.link.load()
    return _of_job
