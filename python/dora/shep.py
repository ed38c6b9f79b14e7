"""XPs with their jobs, and scheduling them by hand."""

from __future__ import annotations

import time
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Any, Callable, Iterator, NamedTuple, Sequence
from weakref import WeakSet

from ._decorated import DecoratedMain
from ._errors import DoraError
from ._left_out import refusing
from ._stopping import stopping
from .conf import SlurmConfig, SubmitRules
from .xp import XP

# A loop over many sheeps must not ask the scheduler once for each.
_FRESH_SECONDS = 5
_STATES = {"new": None, "blocked": "CANCELLED"}
_FAILURES = {"timeout": "TIMEOUT", "memory": "OUT_OF_MEMORY", "gpu memory": "OUT_OF_MEMORY", "node": "NODE_FAIL"}


class Job(NamedTuple):
    job_id: str
    state: str | None


class Sheep:
    """An XP with its latest job."""

    _sig: str
    _find_xp: Callable[[], XP]
    _job: dict[str, Any]
    _shepherd: Shepherd | None = None

    def __init__(self, xp: XP) -> None:
        raise DoraError("Get a sheep from Shepherd(main).get_sheep_from_sig(xp.sig), or from run_grid.")

    @classmethod
    def _of(cls, sig: str, find_xp: Callable[[], XP], job: dict[str, Any]) -> Sheep:
        sheep = cls.__new__(cls)
        sheep._sig, sheep._find_xp, sheep._job = sig, find_xp, job
        return sheep

    @cached_property
    def xp(self) -> XP:
        return self._find_xp()

    def _look(self, mode: str = "standard") -> dict[str, Any]:
        shepherd = self._shepherd
        if shepherd:
            is_old = mode == "standard" and time.monotonic() - shepherd._looked_at > _FRESH_SECONDS
            if is_old or mode == "force" or not self._job:
                shepherd.update()
        return self._job

    def state(self, mode: str = "standard") -> str | None:
        """In Slurm's words, such as "COMPLETED", or None with no job. `mode` may also be "force" or "cache"."""
        job = self._look(mode)
        if job["state"] == "failed":
            return _FAILURES.get(job["failure"], "FAILED")
        return _STATES.get(job["state"], job["state"].upper())

    def is_done(self, mode: str = "standard") -> bool:
        """Whether there is nothing left to wait for."""
        return not self._look(mode)["isActive"]

    @property
    def job_id(self) -> str | None:
        found: str | None = self._look("cache")["jobId"]
        return found

    @property
    def current_job_id(self) -> str | None:
        return self.job_id

    @property
    def job(self) -> Job | None:
        return Job(self.job_id, self.state()) if self.job_id else None

    @property
    def log(self) -> Path | None:
        """The log of rank 0, which a pending job has not made yet."""
        path = self._look("cache")["log"]
        return Path(path) if path else None

    def __repr__(self) -> str:
        return f"Sheep({self._sig}, state={self.state()}, sid={self.job_id}, argv={self.xp.argv})"


class Shepherd:
    """Finds sheeps. What it submits counts as started by `dora launch`."""

    def __init__(self, main: DecoratedMain, log: Callable[[str], None] | None = None) -> None:
        self.main = main
        self.log = log or (lambda text: None)
        self._sheeps: WeakSet[Sheep] = WeakSet()
        self._looked_at = time.monotonic()
        self._to_cancel: list[str] = []
        self._to_submit: list[tuple[dict[str, bool], dict[str, Any]]] = []

    def _keep(self, sheep: Sheep) -> Sheep:
        sheep._shepherd = self
        self._sheeps.add(sheep)
        return sheep

    def _sheep_of(self, xp: XP) -> Sheep:
        return self._keep(Sheep._of(xp.sig, lambda: xp, {}))

    def get_sheep_from_argv(self, argv: Sequence[str]) -> Sheep:
        return self._sheep_of(self.main.get_xp(argv))

    def get_sheep_from_sig(self, sig: str) -> Sheep:
        return self._sheep_of(self.main.get_xp_from_sig(sig))

    def get_sheep_from_job_id(self, job_id: str) -> Sheep | None:
        sig = self.main._call("findJob", id=str(job_id))
        return self.get_sheep_from_sig(sig) if sig else None

    def update(self) -> None:
        """Looks at the jobs of all its sheeps, with one question to the scheduler."""
        sheeps = list(self._sheeps)
        sigs = sorted({sheep._sig for sheep in sheeps})
        jobs = dict(zip(sigs, self.main._call("jobs", sigs=sigs)))
        for sheep in sheeps:
            sheep._job = jobs[sheep._sig]
        self._looked_at = time.monotonic()

    def maybe_submit_lazy(self, sheep: Sheep, slurm_config: SlurmConfig, rules: SubmitRules) -> None:
        """At `commit`, the XP is scheduled unless it has a job that `rules` leave alone."""
        self._to_submit.append(
            (rules._wire(), {"sig": sheep._sig, "argv": sheep.xp.argv, "slurm": slurm_config._wire()})
        )

    def cancel_lazy(
        self, job: Job | None = None, dependent_jobs: Sequence[Job] = (), sheep: Sheep | None = None
    ) -> None:
        """At `commit`, the job is cancelled."""
        sheep = sheep or (self.get_sheep_from_job_id(job.job_id) if job else None)
        if sheep is None:
            raise DoraError("cancel_lazy takes a sheep, or the job of one.")
        # An old job's id must not cancel the job that has replaced it.
        if job is None or job.job_id == sheep.job_id:
            self._to_cancel.append(sheep._sig)

    @contextmanager
    def job_array(self, slurm_config: SlurmConfig) -> Iterator[None]:
        """XPs with equal resources form arrays anyway."""
        yield

    def commit(self) -> None:
        sigs, self._to_cancel = self._to_cancel, []
        waiting, self._to_submit = self._to_submit, []
        if sigs:
            self.main._call("cancel", sigs=sigs)
        while waiting:
            rules = waiting[0][0]
            xps = {xp["sig"]: xp for its, xp in waiting if its == rules}
            waiting = [(its, xp) for its, xp in waiting if xp["sig"] not in xps]
            self.main._call("submit", xps=list(xps.values()), rules=rules)
        self.update()


def register_preemption_callaback(callback: Callable[[], object]) -> None:
    """As `xp.on_checkpoint`. The name is spelled as projects import it."""
    stopping.on_checkpoint(callback)


__getattr__ = refusing(__name__)
