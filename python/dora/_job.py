"""The process of a job: python -m dora._job MODULE [ARGS...]"""

from __future__ import annotations

import importlib
import sys

from ._decorated import DecoratedMain
from ._errors import DoraError


def import_main(name: str) -> DecoratedMain:
    main = getattr(importlib.import_module(name), "main", None)
    if not isinstance(main, DecoratedMain):
        raise DoraError(f"{name} must have a function `main`, decorated with argparse_main or hydra_main.")
    return main


if __name__ == "__main__":
    module = sys.argv.pop(1)
    try:
        decorated = import_main(module)
        sys.argv[0] = str(decorated._file)
        decorated()
    except DoraError as error:
        sys.exit(f"dora: {error}")
