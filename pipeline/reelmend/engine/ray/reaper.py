"""Clear up after a local Ray, even when the driver is killed outright.

Run as a script with Ray's private folder as its argument. It acts when the driver's end of its input closes.
"""

import os
import shutil
import sys
from contextlib import suppress

import psutil

ROUNDS = 5  # a process that is being killed may just have started another


def reap(folder: str) -> None:
    for _ in range(ROUNDS):
        if not (processes := _started_for(folder)):
            break
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(processes, timeout=0.2)
    shutil.rmtree(folder, ignore_errors=True)


def _started_for(folder: str) -> set[psutil.Process]:
    """Ray's processes and no others: they alone have the private folder as their home."""
    found = set()
    for process in psutil.process_iter():
        with suppress(psutil.Error, OSError):
            if process.environ().get("HOME") == folder and process.pid != os.getppid():
                found |= {process, *process.children(recursive=True)}
    return found


if __name__ == "__main__":
    sys.stdin.buffer.read()
    reap(sys.argv[1])
