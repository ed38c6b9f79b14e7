"""Wraps the standard library's ways to start work, so that a grid's `StartedWork` hears of each start.

Python has no hook for this. Outside a grid, each wrapper only calls what it wraps.
"""

from __future__ import annotations

import sys
import threading
import traceback
from functools import lru_cache, partial, wraps
from importlib.machinery import ModuleSpec, PathFinder
from types import CodeType, FrameType
from typing import Any, Callable
from weakref import WeakKeyDictionary, WeakSet

from ._started_work import Piece, StartedWork, is_standard, owner

# The results that some code has asked for, so that their errors are that code's to handle.
_seen: WeakSet[Any] = WeakSet()


def _wrap(holder: Any, name: str, around: Callable[..., Any]) -> None:
    """While a grid is watched, `around` gets its work, the caller's frame, the original function and the arguments."""
    original = getattr(holder, name)

    @wraps(original)
    def wrapper(*args: Any, **kwargs: Any) -> Any:
        work = owner.work
        if work and work.is_watched:
            return around(work, sys._getframe(1), original, *args, **kwargs)
        return original(*args, **kwargs)

    setattr(holder, name, wrapper)


def _is_for_user(work: StartedWork, caller: FrameType) -> bool:
    """Whether the user's code made this call, itself or through the standard library."""
    codes = (frame.f_code for frame, _ in traceback.walk_stack(caller))
    return work.is_users(next((code for code in codes if not is_standard(code) and code.co_filename != __file__), None))


def _code_of(function: Any) -> CodeType | None:
    return getattr(function.func if isinstance(function, partial) else function, "__code__", None)


def _mark_seen(_: StartedWork, __: FrameType, call: Any, result: Any, /, *args: Any, **kwargs: Any) -> Any:
    _seen.add(result)
    return call(result, *args, **kwargs)


class _Run:
    """The body of a thread that a grid starts."""

    def __init__(self, work: StartedWork, body: Callable[..., Any], name: str, is_users: bool) -> None:
        self._work, self._body, self._is_users = work, body, is_users
        self._id: int | None = None
        self.has_ended = False
        if is_users:
            work.add_thread(name, lambda: self._id, lambda: self.has_ended)

    def __call__(self, /, *args: Any, **kwargs: Any) -> None:
        work = owner.work = self._work
        self._id = threading.get_ident()
        if not self._is_users:
            work.helpers.add(self._id)
        try:
            self._body(*args, **kwargs)
        except BaseException as error:
            is_users = self._is_users or work.raised_in_user_code(error)
            if not (is_users and work.is_watched) or (isinstance(error, SystemExit) and not error.code):
                raise
            work.errors.append(error)
        finally:
            work.helpers.discard(self._id)
            self.has_ended = True


def _hook_threading(module: Any) -> None:
    def start(work: StartedWork, caller: FrameType, call: Any, thread: Any) -> None:
        if thread.ident is not None:
            return call(thread)  # type: ignore[no-any-return]
        bodies = (thread.run, getattr(thread, "_target", None), getattr(thread, "function", None))
        is_users = any(map(work.is_users, [caller.f_code, *map(_code_of, bodies)]))
        run = thread.run = _Run(
            work, thread.run, "a timer" if isinstance(thread, module.Timer) else "a thread", is_users
        )
        try:
            call(thread)
        except BaseException:
            run.has_ended = True
            raise

    _wrap(module.Thread, "start", start)


def _hook_bare_threads(module: Any) -> None:
    def start(work: StartedWork, caller: FrameType, call: Any, body: Any, /, *args: Any) -> Any:
        return call(_Run(work, body, "a thread", work.is_users(caller.f_code)), *args)

    _wrap(module, "start_new_thread", start)


def _hook_futures(module: Any) -> None:
    owners: WeakKeyDictionary[Any, StartedWork] = WeakKeyDictionary()

    def create(work: StartedWork, caller: FrameType, call: Any, future: Any) -> None:
        def unseen_error() -> BaseException | None:
            return None if future in _seen else future._exception

        call(future)
        owners[future] = work
        # A future that the user's code makes by hand has no work behind it.
        if not work.is_users(caller.f_code) and _is_for_user(work, caller):
            work.pieces.append(Piece("a pool's task", lambda: not future.done(), unseen_error))

    def add_callback(work: StartedWork, caller: FrameType, call: Any, future: Any, fn: Callable[[Any], Any]) -> None:
        # A future would only log what its callback raises.
        def call_back(done: Any) -> None:
            try:
                fn(done)
            except Exception as error:
                if not work.is_watched:
                    raise
                work.errors.append(error)

        call(future, call_back if work.is_users(caller.f_code) else fn)

    begin = module.Future.set_running_or_notify_cancel

    def begin_for_owner(future: Any) -> Any:
        # A pool may be older than the grid, and its workers then serve others too.
        if sys._getframe(1).f_globals.get("__name__") == "concurrent.futures.thread":
            if owner.work:
                owner.work.helpers.discard(threading.get_ident())
            owner.work = owners.get(future)
            if owner.work:
                owner.work.helpers.add(threading.get_ident())
        return begin(future)

    module.Future.set_running_or_notify_cancel = begin_for_owner
    _wrap(module.Future, "__init__", create)
    _wrap(module.Future, "add_done_callback", add_callback)
    # After one error, `map` cancels the rest of its futures.
    for name in ("result", "exception", "cancel"):
        _wrap(module.Future, name, _mark_seen)


def _hook_pools(module: Any) -> None:
    def create(work: StartedWork, caller: FrameType, call: Any, result: Any, /, *args: Any, **kwargs: Any) -> None:
        def unseen_error() -> BaseException | None:
            if result in _seen or getattr(result, "_error_callback", None):
                return None
            outcomes = getattr(result, "_items", None) or [
                (vars(result).get("_success", True), vars(result).get("_value"))
            ]
            return next((value for is_success, value in list(outcomes) if not is_success), None)

        call(result, *args, **kwargs)
        if _is_for_user(work, caller):
            work.pieces.append(Piece("a pool's task", lambda: result._job in result._cache, unseen_error))

    _wrap(module.ApplyResult, "__init__", create)
    _wrap(module.ApplyResult, "get", _mark_seen)
    _wrap(module.IMapIterator, "__init__", create)
    _wrap(module.IMapIterator, "__next__", _mark_seen)


def _hook_processes(module: Any) -> None:
    def start(work: StartedWork, caller: FrameType, call: Any, process: Any) -> None:
        call(process)
        if work.is_users(caller.f_code):
            work.pieces.append(Piece("a process", lambda: not process._closed and process.is_alive()))

    _wrap(module.BaseProcess, "start", start)


# The tasks that `asyncio.run` cancelled as it returned. Nobody knows what they would still have asked for.
_cut_short: WeakSet[Any] = WeakSet()


def _hook_loops(module: Any) -> None:
    def create(work: StartedWork, caller: FrameType, call: Any, /, *args: Any, **kwargs: Any) -> Any:
        def unseen_error() -> BaseException | None:
            # asyncio sets this flag on an error, and clears it once the error was retrieved.
            return task.exception() if task._log_traceback else None

        task = call(*args, **kwargs)
        coroutine = task.get_coro() if hasattr(task, "get_coro") else None
        if work.is_users(getattr(coroutine, "cr_code", None)) or _is_for_user(work, caller):
            is_task = coroutine is not None
            work.pieces.append(
                Piece("an asyncio task", lambda: is_task and (not task.done() or task in _cut_short), unseen_error)
            )
        return task

    def schedule(work: StartedWork, caller: FrameType, call: Any, /, *args: Any, **kwargs: Any) -> Any:
        timer = call(*args, **kwargs)
        if work.is_users(caller.f_code):
            work.pieces.append(Piece("a timer", lambda: timer._scheduled and not timer.cancelled()))
        return timer

    def complain(work: StartedWork, _: FrameType, call: Any, loop: Any, context: dict[str, Any]) -> None:
        # A loop would only log what a callback raises.
        if "handle" in context and "exception" in context and work.raised_in_user_code(context["exception"]):
            work.errors.append(context["exception"])
        else:
            call(loop, context)

    _wrap(module.BaseEventLoop, "call_exception_handler", complain)
    for name in ("create_task", "run_in_executor"):
        _wrap(module.BaseEventLoop, name, create)
    for name in ("call_later", "call_at"):
        _wrap(module.BaseEventLoop, name, schedule)


def _hook_runs(module: Any) -> None:
    def cancel_all(_: StartedWork, __: FrameType, call: Any, loop: Any) -> None:
        _cut_short.update(module.tasks.all_tasks(loop))
        call(loop)

    _wrap(module, "_cancel_all_tasks", cancel_all)


_HOOKS: dict[str, Callable[[Any], None]] = {
    "threading": _hook_threading,
    "_thread": _hook_bare_threads,
    "concurrent.futures._base": _hook_futures,
    "multiprocessing.pool": _hook_pools,
    "multiprocessing.process": _hook_processes,
    "asyncio.base_events": _hook_loops,
    "asyncio.runners": _hook_runs,
}


class _HookOnImport:
    """Most grids use none of these modules, and must not pay for importing them."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in _HOOKS else None
        loader: Any = spec and spec.loader
        if loader:
            execute = loader.exec_module

            def execute_and_hook(module: Any) -> None:
                execute(module)
                _HOOKS[name](module)

            loader.exec_module = execute_and_hook
        return spec


@lru_cache(maxsize=None)
def install_hooks() -> None:
    for name, hook in _HOOKS.items():
        if name in sys.modules:
            hook(sys.modules[name])
    sys.meta_path.insert(0, _HookOnImport())
