"""`python -m dora`, which is the command."""

import os
import sys

from ._node import become_command
from ._run_here import run_here

if __name__ == "__main__" and not run_here(sys.argv[1:]):
    become_command({"DORA_PYTHON": sys.executable, **os.environ})
