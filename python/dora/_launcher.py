"""The launcher of a Python grid."""

from __future__ import annotations

from contextlib import contextmanager
from typing import Any, Iterator, Mapping, Sequence

from ._decorated import DecoratedMain
from ._steps import Handle, Steps, encode, holds_handle


class Launcher:
    """Asks for XPs. Parameters are dicts, raw arguments, lists of both, and keywords. The last to set a key wins.

    It only notes its calls. The TypeScript launcher's method of the same name checks and performs each.
    """

    def __init__(self, steps: Steps, number: int, main: DecoratedMain | None, has_tasks: bool) -> None:
        self._steps = steps
        self._number = number
        # Spells parameters as arguments. Without one, that is left to the other side.
        self._main = main
        self._has_tasks = has_tasks

    def _step(self, method: str, *args: Any) -> int:
        return self._steps.add(self._number, method, args)

    def _derive(self, method: str, *args: Any) -> Launcher:
        return Launcher(self._steps, self._step(method, *args), self._main, self._has_tasks)

    def _change(self, method: str, *args: Any) -> Launcher:
        self._step(method, *args)
        return self

    def _params(self, given: Any) -> list[Any]:
        if isinstance(given, (str, Handle)):
            return [encode(given)]
        if isinstance(given, Mapping):
            main = self._main
            spelled = [
                key for key, value in given.items() if main and main._spells(key, value) and not holds_handle(value)
            ]
            if main and len(spelled) == len(given):
                return list(main.value_to_argv(dict(given)))
            return [
                main.value_to_argv({key: value})
                if main and key in spelled
                else {"dict": [[key, encode(value, exact=True)]]}
                for key, value in given.items()
            ]
        if isinstance(given, Sequence):
            return [item for part in given for item in self._params(part)]
        raise ValueError(f"Parameters are dicts, strings or lists of them, not {given!r}.")

    def __call__(self, /, *args: Any, **kwargs: Any) -> Handle:
        """Asks for one XP, with these parameters on top of the bound ones."""
        return Handle(self._steps, self._step("", self._params([args, kwargs])))

    def bind(self, /, *args: Any, **kwargs: Any) -> Launcher:
        """A new launcher with more parameters."""
        return self._derive("bind", self._params([args, kwargs]))

    def bind_(self, /, *args: Any, **kwargs: Any) -> Launcher:
        """As `bind`, but changes this launcher."""
        return self._change("bind_", self._params([args, kwargs]))

    def slurm(self, **resources: Any) -> Launcher:
        """A new launcher with other resources. None takes one back."""
        return self._derive("slurm", {"resources": encode(resources)})

    def slurm_(self, **resources: Any) -> Launcher:
        """As `slurm`, but changes this launcher."""
        return self._change("slurm_", {"resources": encode(resources)})

    def tag(self, tags: Mapping[str, Any] | None = None, /, **more: Any) -> Launcher:
        """A new launcher that labels its XPs. Tags change no signature."""
        return self._derive("tag", encode({**(tags or {}), **more}))

    def tag_(self, tags: Mapping[str, Any] | None = None, /, **more: Any) -> Launcher:
        """As `tag`, but changes this launcher."""
        return self._change("tag_", encode({**(tags or {}), **more}))

    def after(self, *steps: Handle | Sequence[Handle]) -> Launcher:
        """A new launcher whose XPs start once these have succeeded. It changes no signature."""
        return self._derive("after", *encode(steps))

    def stop_early(self, **options: Any) -> Launcher:
        """A new launcher whose XPs compete, as in `minimize="valid.loss", min_epochs=1, factor=3`."""
        return self._derive("stop_early", encode(options))

    def search(self, space: Mapping[str, Any], **options: Any) -> Search:
        """Asks for trials, as in `{"lr": {"log": [1e-5, 0.1]}}, minimize="valid.loss", trials=30`."""
        pairs = [["space", encode(space, exact=True)], *encode(options)["dict"]]
        return Search(self, self._step("search", {"dict": pairs}))

    def task(self, name: str) -> Launcher:
        """A new launcher for one of the project's `tasks`. It has no bound parameters."""
        return Launcher(self._steps, self._step("task", encode(name)), None, True)

    def from_sig(self, sig: str) -> Launcher:
        """A new launcher with the arguments of a stored XP bound."""
        # The XP may be one of a task, whose parameters the main knows nothing of.
        main = None if self._has_tasks else self._main
        return Launcher(self._steps, self._step("from_sig", encode(getattr(sig, "name", sig))), main, self._has_tasks)

    def plan(self, pipeline: Mapping[str, Any]) -> list[Handle]:
        """Asks for steps nested in chains and parallel branches, and returns the last ones."""
        last = self._step("plan", self._pipeline(pipeline, self))
        return [Handle(self._steps, self._steps.add(last, "at", [at])) for at in range(len(self._steps.flush(last)))]

    def _pipeline(self, node: Any, launcher: Launcher) -> Any:
        if not isinstance(node, Mapping):
            return (
                [self._pipeline(item, launcher) for item in node] if isinstance(node, (list, tuple)) else encode(node)
            )
        if "task" in node:
            launcher = Launcher(self._steps, self._number, None, True)

        def part(key: str, value: Any) -> Any:
            if key == "params":
                return launcher._params(value)
            return self._pipeline(value, launcher) if key in ("chain", "parallel") else encode(value)

        return {"dict": [[key, part(key, value)] for key, value in node.items()]}

    @contextmanager
    def job_array(self) -> Iterator[None]:
        """Submits the XPs of the block as an array of their own. They must have equal resources."""
        end = self._step("job_array")
        try:
            yield
        finally:
            self._steps.add(end, "")


class Search:
    def __init__(self, launcher: Launcher, number: int) -> None:
        self._launcher = launcher
        self._number = number

    def best(self, n: int = 1) -> list[Launcher]:
        """Launchers bound to the n best trials, which run in full. There are none until the search has first ended."""
        own, steps = self._launcher, self._launcher._steps
        winners = steps.add(self._number, "best", [encode(n)])
        numbers = [steps.add(winners, "at", [at]) for at in range(len(steps.flush(winners)))]
        return [Launcher(steps, number, own._main, own._has_tasks) for number in numbers]
