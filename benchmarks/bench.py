"""What `make bench` runs: it sets up the peers in an environment of their own, and starts `suite/` in it."""

import os
import sys
from pathlib import Path

from suite.environment import HOME, peer_python

if __name__ == "__main__":
    python, reelmend = peer_python(), Path(sys.executable).with_name("reelmend")
    command = [str(python), "-m", "suite", "--reelmend", str(reelmend), *sys.argv[1:]]
    os.execve(python, command, os.environ | {"PYTHONPATH": str(HOME)})
