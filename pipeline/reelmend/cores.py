"""What this machine offers: one worker to a core, and one thread to a worker."""

from contextlib import suppress
from pathlib import Path

SINGLE_THREADED = dict.fromkeys(
    ["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS", "OPENCV_FOR_THREADS_NUM"], "1"
)
"""The environment that keeps libraries from starting threads. It has to be set before they are imported."""

_MEMORY_LIMITS = ["/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"]  # cgroup 2 and 1


def usable_cores() -> int:
    """The cores that this process may run on, within any container's quota."""
    import loky  # not at the top, which `reelmend --help` waits for

    return int(loky.cpu_count())


def usable_memory() -> int:
    """The bytes that are free, within any container's limit."""
    import psutil

    limits = [psutil.virtual_memory().available]
    for file in _MEMORY_LIMITS:
        with suppress(OSError, ValueError):  # no cgroup, or a limit of "max"
            limits.append(int(Path(file).read_text()))
    return min(limits)
