"""Distributed training. Dora starts one process for each rank, with the variables that torchrun sets."""

from __future__ import annotations

import os
import sys
from typing import Any, NamedTuple


class DistribSpec(NamedTuple):
    rank: int
    world_size: int
    local_rank: int
    node_rank: int
    num_nodes: int
    source: str


def _nodes_to_fill() -> int:
    """Under `oneTaskPerNode`, the number of nodes on which the program starts its own workers, and otherwise 0."""
    # Below torchrun they have been started, and have all their variables.
    return 0 if "TORCHELASTIC_RUN_ID" in os.environ else int(os.environ.get("DORA_JOB_NODES", 0))


def get_distrib_spec() -> DistribSpec:
    """This process's place in the job. It is known before `init`."""
    env = os.environ
    nodes = _nodes_to_fill()
    if nodes and env.get("RANK") == env.get("NODE_RANK", "0"):
        # Lightning gives its workers a LOCAL_RANK and the WORLD_SIZE, and leaves them the RANK of their node.
        size, node, local = int(env.get("WORLD_SIZE", nodes)), int(env["RANK"]), int(env.get("LOCAL_RANK", 0))
        return DistribSpec(node * (size // nodes) + local, size, local, node, nodes, "env")
    if "WORLD_SIZE" not in env:
        return DistribSpec(0, 1, 0, 0, 1, "empty")
    size, own = int(env["WORLD_SIZE"]), int(env.get("RANK", 0))
    per_node = int(env.get("LOCAL_WORLD_SIZE", size))
    return DistribSpec(own, size, int(env.get("LOCAL_RANK", own)), own // per_node, -(-size // per_node), "env")


def set_distrib_env() -> None:
    """Sets those of torchrun's variables that are missing, as outside a job."""
    spec = get_distrib_spec()
    values = {"RANK": spec.rank, "WORLD_SIZE": spec.world_size, "LOCAL_RANK": spec.local_rank}
    for name, value in {**values, "MASTER_ADDR": "127.0.0.1", "MASTER_PORT": 29500}.items():
        os.environ.setdefault(name, str(value))


def _group() -> Any:
    """`torch.distributed` once it is initialised. Asking never imports PyTorch."""
    distributed: Any = sys.modules.get("torch.distributed")
    return distributed if distributed and distributed.is_available() and distributed.is_initialized() else None


def init(backend: str | None = None) -> None:
    """Joins the job's process group and selects this rank's GPU. The default backend is NCCL, or gloo with no GPU."""
    spec = get_distrib_spec()
    if spec.world_size == 1 or _group():
        return
    import torch

    set_distrib_env()
    if torch.cuda.is_available():
        # A scheduler may show each task only its own GPU.
        torch.cuda.set_device(spec.local_rank % torch.cuda.device_count())
    backend = backend or ("nccl" if torch.cuda.is_available() else "gloo")
    torch.distributed.init_process_group(backend, init_method="env://", rank=spec.rank, world_size=spec.world_size)


def rank() -> int:
    group = _group()
    if group:
        return int(group.get_rank())
    return get_distrib_spec().rank if _nodes_to_fill() else int(os.environ.get("RANK", 0))


def world_size() -> int:
    group = _group()
    return int(group.get_world_size()) if group else get_distrib_spec().world_size


def is_master() -> bool:
    return rank() == 0
