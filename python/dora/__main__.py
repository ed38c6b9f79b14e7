"""`python -m dora`, which is the command."""

import os
import sys

from ._errors import DoraError
from ._run_here import run_here
from ._tool import node_command

if __name__ == "__main__" and not run_here(sys.argv[1:]):
    try:
        command = node_command("bin/dora.js")
    except DoraError as error:
        sys.exit(f"dora: {error}")
    os.execve(command[0], [*command, *sys.argv[1:]], {"DORA_PYTHON": sys.executable, **os.environ})
