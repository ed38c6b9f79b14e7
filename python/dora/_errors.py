from __future__ import annotations

# The command's scripts import this file at each start, and `typing` is slow to import.
TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any, Callable, Sequence


class DoraError(RuntimeError):
    """A problem that the user can fix. The message says how."""


class LocatedError(DoraError):
    """Its message starts with the file and line at fault."""


def answers_to(argvs: Sequence[Sequence[str]], resolve: Callable[[Sequence[str]], dict[str, Any]]) -> dict[str, Any]:
    """One answer for each list of arguments. A bad one gets its error, and spoils no other."""
    answers = []
    for argv in argvs:
        try:
            answers.append(resolve(argv))
        except (DoraError, ValueError) as error:
            answers.append({"error": str(error)})
    return {"answers": answers}
