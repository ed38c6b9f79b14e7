"""A Lightning 2 trainer that follows the job: its devices, its history and its restarts."""

from __future__ import annotations

import importlib
import inspect
import os
import shutil
import warnings
from pathlib import Path
from typing import Any

from . import distrib
from ._lightning_package import lightning_package
from ._lightning_progress import PLLogProgress
from ._stopping import stopped_status, stopping
from .xp import XP, get_xp

__all__ = ["PLLogProgress", "get_trainer", "trainer_from_argparse_args"]

_STATE_KEY = "DoraCheckpoint"
# How many fits each XP has begun in this process. Each has its own checkpoint.
_fits: dict[Path, int] = {}


class _Keeper:
    """The hooks of the callback that keeps the history and the checkpoint in step."""

    state_key = _STATE_KEY

    def __init__(self, xp: XP, pushes: bool, saves_mid_epoch: bool) -> None:
        self.xp = xp
        self.pushes = pushes
        self.saves_mid_epoch = saves_mid_epoch
        self.path: Path | None = None
        self.has_fitted = False
        self._restored: dict[str, Any] | None = None
        # Epochs that this fit has in the history.
        self._epochs = 0
        self._seen: dict[str, Any] = {}
        self._step = 0

    def state_dict(self) -> dict[str, Any]:
        return {"history": list(self.xp.link.history), "epochs": self._epochs}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._restored = state

    def on_fit_start(self, trainer: Any, module: Any) -> None:
        self.has_fitted = True

    def on_train_start(self, trainer: Any, module: Any) -> None:
        self._step = trainer.global_step
        self.rewind(trainer)

    def on_fit_end(self, trainer: Any, module: Any) -> None:
        # A fit that was already complete never starts to train.
        if self._restored is not None:
            self.rewind(trainer)

    def rewind(self, trainer: Any) -> None:
        link, source = self.xp.link, trainer.ckpt_path
        # A checkpoint that was written without this callback has no state.
        state, self._restored = self._restored or {"history": [], "epochs": 0}, None
        self._epochs = trainer.current_epoch
        if source is None or self.xp.folder.resolve() not in Path(source).resolve().parents:
            link.update_history(link.history)
            return
        # A ModelCheckpoint saves before its epoch's metrics are pushed, so those come from the stored history.
        known, missing = len(state["history"]), max(0, self._epochs - state["epochs"])
        later = link.load()[known : known + missing]
        lost: list[dict[str, Any]] = [{}] * (missing - len(later)) if self.pushes else []
        link.update_history([*state["history"], *later, *lost])

    def _fresh_metrics(self, trainer: Any) -> dict[str, Any]:
        """Lightning keeps old values, such as those of an earlier validation, and adds copies with a suffix."""
        metrics = dict(trainer.callback_metrics)
        copies = {name + suffix for name in metrics if f"{name}_epoch" in metrics for suffix in ("_step", "_epoch")}
        fresh = {name: it for name, it in metrics.items() if name not in copies and it is not self._seen.get(name)}
        self._seen = metrics
        return fresh

    def on_train_batch_end(self, trainer: Any, module: Any, *args: Any) -> None:
        # Gradients that are being accumulated would be lost, and after the last batch the epoch's end is better.
        has_stepped, self._step = trainer.global_step != self._step, trainer.global_step
        if has_stepped and not trainer.is_last_batch and self._must_stop(trainer):
            self._save(trainer)
            raise SystemExit(stopped_status())

    def on_train_epoch_end(self, trainer: Any, module: Any) -> None:
        if self.pushes:
            self.xp.link.push_metrics(self._fresh_metrics(trainer))
        self._epochs = trainer.current_epoch + 1
        self._save(trainer)
        if self._must_stop(trainer):
            raise SystemExit(stopped_status())

    def on_test_end(self, trainer: Any, module: Any) -> None:
        if self.pushes:
            link = self.xp.link
            *earlier, last = (link.history if self.has_fitted else link.load()) or [{}]
            link.update_history([*earlier, {**last, **self._fresh_metrics(trainer)}])

    def on_exception(self, trainer: Any, module: Any, error: BaseException) -> None:
        if trainer.received_sigterm and isinstance(error, SystemExit):
            # Lightning would exit with status 0.
            error.code = stopped_status()

    def _must_stop(self, trainer: Any) -> bool:
        if not self.saves_mid_epoch:
            return False
        # All ranks must leave at the same step, whichever heard the warning first.
        return bool(trainer.strategy.reduce_boolean_decision(self.xp.should_stop, all=False))

    def _save(self, trainer: Any) -> None:
        if self.path is None or trainer.fast_dev_run:
            return
        draft = self.path.with_suffix(".draft")
        trainer.save_checkpoint(draft, weights_only=False)
        if trainer.is_global_zero:
            if self.path.is_dir():
                # A sharded strategy saves a folder, which a rename cannot replace.
                shutil.rmtree(self.path)
            os.replace(draft, self.path)
        trainer.strategy.barrier()


def _follow_job(lightning: Any, options: dict[str, Any]) -> None:
    spec = distrib.get_distrib_spec()
    starts_workers = distrib._nodes_to_fill() > 0
    layout = {"num_nodes": spec.num_nodes}
    if not starts_workers:
        layout["devices"] = spec.world_size // spec.num_nodes
    for name, value in layout.items():
        if options.get(name) not in (None, "auto", -1, value):
            warnings.warn(f"{name}={options[name]!r} is ignored: the job has {value}. Set `gpus`.", stacklevel=3)
    options.update(layout)
    if spec.world_size > 1 and options.get("strategy", "auto") == "auto":
        options["strategy"] = "ddp"
    # With either environment, Lightning leaves Slurm's signals and requeues alone.
    environments = importlib.import_module(f"{lightning.__name__}.plugins.environments")
    if starts_workers:
        environment = environments.LightningEnvironment()
    else:
        distrib.set_distrib_env()
        os.environ["GROUP_RANK"] = str(spec.node_rank)
        environment = environments.TorchElasticEnvironment()
    given = options.get("plugins") or []
    plugins = given if isinstance(given, (list, tuple)) else [given]
    others = [plugin for plugin in plugins if not isinstance(plugin, environments.ClusterEnvironment)]
    options["plugins"] = [*others, environment]


def get_trainer(
    *, auto_resume: bool = True, add_dora_logger: bool = True, no_unfinished_epochs: bool = True, **options: Any
) -> Any:
    """A `Trainer` with these options, on the job's devices and nodes.

    Each epoch's metrics go to the history, unless `add_dora_logger` is False. With `auto_resume`, a checkpoint is
    saved after each epoch and `fit` resumes from it. With `no_unfinished_epochs=False`, a job that is warned of its
    end also saves in the middle of an epoch.
    """
    lightning, xp = lightning_package(), get_xp()
    _follow_job(lightning, options)
    options["default_root_dir"] = options.get("default_root_dir") or str(xp.folder)
    # As a Checkpoint, it is called after the model's own hooks have logged.
    callback = type(_STATE_KEY, (_Keeper, lightning.callbacks.Checkpoint), {})
    keeper: _Keeper = callback(xp, add_dora_logger, auto_resume and not no_unfinished_epochs)
    if keeper.saves_mid_epoch:
        # From now on, so that a warning during the first batch does not end the program.
        stopping.listen()
    trainer = lightning.Trainer(**options)
    # Added afterwards, so that it does not displace Lightning's default ModelCheckpoint.
    trainer.callbacks.append(keeper)
    fit = trainer.fit

    def resuming_fit(*args: Any, **kwargs: Any) -> Any:
        number = _fits[xp.folder] = _fits.get(xp.folder, 0) + 1
        keeper.path = xp.folder / ("resume.ckpt" if number == 1 else f"resume-{number}.ckpt")
        call = inspect.signature(fit).bind(*args, **kwargs)
        # An XP that began under Python Dora has only the latter.
        candidates = [keeper.path, *([xp.folder / "last.ckpt"] if number == 1 else [])]
        checkpoint = next((path for path in candidates if path.exists()), None)
        if checkpoint:
            call.arguments["ckpt_path"] = str(checkpoint)
            if "weights_only" in call.signature.parameters:
                # The job wrote it, and its hyperparameters may be any objects.
                call.arguments["weights_only"] = False
        return fit(*call.args, **call.kwargs)

    if auto_resume:
        trainer.fit = resuming_fit
    return trainer


def trainer_from_argparse_args(args: Any, **options: Any) -> Any:
    """As `get_trainer`, with those of the parsed arguments that are named like an option of `Trainer`."""
    names = inspect.signature(lightning_package().Trainer.__init__).parameters
    parsed = {name: value for name, value in vars(args).items() if name in names and value is not None}
    return get_trainer(**{**parsed, **options})
