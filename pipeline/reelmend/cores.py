"""What this machine offers: one worker to a core, and one thread to a worker."""

import math
import os
from pathlib import Path

SINGLE_THREADED = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"], "1"
)
"""The environment that keeps libraries from starting threads. It has to be set before they are imported."""


def usable_cores() -> int:
    """The cores that this process may run on, within any container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    try:
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        return min(cores, math.ceil(int(quota) / int(period)))
    except (OSError, ValueError):  # no cgroup, or a quota of "max"
        return cores


def usable_memory() -> int:
    """The bytes that are free, within any container's limit."""
    import psutil  # not at the top, which `reelmend --help` waits for

    free = psutil.virtual_memory().available
    try:
        return min(free, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    except (OSError, ValueError):  # no cgroup, or a limit of "max"
        return free
