"""Run a command, and measure it from outside."""

from __future__ import annotations

import os
import subprocess
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

import psutil

_INTERVAL = 0.5  # seconds between looks at the memory, each of which costs the command a few milliseconds


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    """Of the process, and of the children that it waited for."""
    megabytes: float
    """The most that the process and all its children were seen to hold together, counting shared pages once."""
    process_megabytes: float
    """The exact peak of the largest one process."""
    log: str


class CommandError(Exception):
    pass


def usable_cores() -> list[int]:
    return sorted(os.sched_getaffinity(0))


def measure(words: Sequence[str | Path], cores: int | None = None) -> Cost:
    """`cores` holds the command to so many."""
    everywhere, peaks, ended = usable_cores(), [0], threading.Event()
    with TemporaryFile() as log:
        os.sched_setaffinity(0, _apart(everywhere)[:cores])  # this thread's, which the child inherits
        try:
            began, process = time.perf_counter(), subprocess.Popen(words, stdout=log, stderr=log)
        finally:
            os.sched_setaffinity(0, everywhere)
        threading.Thread(target=_watch_memory, args=(psutil.Process(process.pid), peaks, ended), daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        ended.set()
        log.seek(0)
        text = log.read().decode(errors="replace")
    if process.returncode:
        raise CommandError(f"{' '.join(map(str, words))} exited {process.returncode}:\n{text[-2000:]}")
    return Cost(seconds, usage.ru_utime + usage.ru_stime, max(peaks) / 1e6, usage.ru_maxrss * 1024 / 1e6, text)


def _apart(cores: list[int]) -> list[int]:
    """With each second thread of a core put last, so that two cores are really two."""

    def is_second_thread(core: int) -> bool:
        with suppress(OSError):
            siblings = Path(f"/sys/devices/system/cpu/cpu{core}/topology/thread_siblings_list").read_text()
            return int(siblings.replace("-", ",").split(",")[0]) != core
        return False

    return sorted(cores, key=is_second_thread)


def _watch_memory(process: psutil.Process, peaks: list[int], ended: threading.Event) -> None:
    while not ended.wait(_INTERVAL):
        with suppress(psutil.Error):  # one of them has just ended
            peaks.append(sum(each.memory_full_info().pss for each in [process, *process.children(recursive=True)]))
