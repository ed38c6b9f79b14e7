"""The process of a job: python -m dora._job MODULE [ARGS...]"""

from __future__ import annotations

import importlib
import os
import sys

from ._decorated import OWNER_VARIABLE, DecoratedMain
from ._errors import DoraError
from ._sources import distrust_stale_bytecode


def import_main(name: str) -> DecoratedMain:
    distrust_stale_bytecode()
    main = getattr(importlib.import_module(name), "main", None)
    if not isinstance(main, DecoratedMain):
        raise DoraError(f"{name} must have a function `main`, decorated with argparse_main or hydra_main.")
    return main


if __name__ == "__main__":
    # Lightning starts its workers with this command and `sys.argv`, from which the module is gone by then.
    module = os.environ["DORA_JOB_MODULE"] = os.environ.get("DORA_JOB_MODULE") or sys.argv.pop(1)
    os.environ[OWNER_VARIABLE] = str(os.getpid())
    try:
        decorated = import_main(module)
        sys.argv[0] = str(decorated._file)
        decorated()
    except DoraError as error:
        sys.exit(f"dora: {error}")
