"""The names of Python Dora that this client does not have, each with what takes its place."""

from __future__ import annotations

from typing import Any, Callable, NoReturn

_GIT_SAVE = "`git_save=True` and `dora run --git_save`, which make and enter the clone"

REPLACEMENTS = {
    "dora._utils": "`from myproj.train import main`",
    "dora.executor": "`dora run -d`",
    "dora.info": "`dora info`",
    "dora.launch": "`dora launch`, or dora.shep.Shepherd",
    "dora.names": "`main.get_names`, and `namePart` in dora.config.ts",
    "dora.run": "`dora run`",
    "dora.share": "`dora export` and `dora import`",
    "dora.conf.ShepConfig": "`sheep.log` and `sheep.job_id`, since the names of job files are fixed",
    "dora.git_save.CommandError": "subprocess.CalledProcessError",
    "dora.git_save.run_command": "subprocess.run",
    "dora.git_save.get_git_root": "`git rev-parse --show-toplevel`",
    "dora.git_save.get_git_commit": "`git rev-parse HEAD`",
    **{
        f"dora.git_save.{name}": _GIT_SAVE
        for name in ("check_repo_clean", "shallow_clone", "get_new_clone", "enter_clone", "assign_clone")
    },
    "dora.grid.grid_action": "dora.grid.run_grid",
    "dora.grid.monitor": "dora.grid.run_grid with `dry_run=True`",
    "dora.grid.no_print": "`RunGridArgs(silent=True)`",
    "dora.main.get_module_name": "`main.package` and `main.main_module`",
    "dora.shep.no_log": "`Shepherd(main)`, which logs nothing",
    "dora.hiplot.load": "`dora ui`, which takes a HiPlotExplorer with --explorer",
    "dora.hiplot.STYLE": "`dora ui`, which has its own styles",
    "dora.hiplot.roundf": "round",
    "dora.explore.Herd": "the sheeps that dora.grid.run_grid returns",
    "dora.explore.ProcessException": "dora.DoraError",
    "dora.utils.import_or_fatal": "importlib.import_module",
    "dora.utils.reliable_rmtree": "shutil.rmtree, or `dora gc` for an XP",
    "XP.history": "`xp.link.load()`",
    "XP.submitit": "`sheep.log`",
}


def refuse(name: str) -> NoReturn:
    # `from module import name` would replace the message of an AttributeError.
    kind = ImportError if name.startswith("dora.") else AttributeError
    raise kind(f"There is no {name} here. Use {REPLACEMENTS[name]}.")


def refusing(module: str) -> Callable[[str], Any]:
    """A module's `__getattr__`."""

    def missing(name: str) -> Any:
        if f"{module}.{name}" in REPLACEMENTS:
            refuse(f"{module}.{name}")
        raise AttributeError(f"module {module!r} has no attribute {name!r}")

    return missing


class ModuleRefuser:
    """For whole modules. It comes first in `sys.meta_path`, since dora-search may have left its files here."""

    @staticmethod
    def find_spec(name: str, *_: object) -> None:
        if name in REPLACEMENTS and name.startswith("dora."):
            refuse(name)
