"""The one way to measure a process: its time, its memory and its open files, from outside."""

from __future__ import annotations

import os
import re
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryFile
from typing import Any, NamedTuple

import psutil

_INTERVAL = 0.5  # seconds between looks, each of which costs the command a few milliseconds


class BenchmarkError(Exception):
    """A section lacks something that it needs, a command failed, or a result is wrong."""


class Usage(NamedTuple):
    """What a live process has used so far."""

    cpu_seconds: float
    megabytes: float
    """What it and all its children hold now, counting shared pages once."""
    peak_megabytes: float
    """The most that it alone has held."""
    files: int


class Sample(NamedTuple):
    seconds: float
    usage: Usage
    note: Any


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    """Of the process, and of the children that it waited for."""
    samples: list[Sample]
    log: str

    @property
    def megabytes(self) -> float:
        """The most that the process and all its children were seen to hold together."""
        return max((sample.usage.megabytes for sample in self.samples), default=0.0)

    @property
    def process_megabytes(self) -> float:
        """The peak of the process alone, up to the last look."""
        return max((sample.usage.peak_megabytes for sample in self.samples), default=0.0)


def require(holds: object, otherwise: str) -> None:
    if not holds:
        raise BenchmarkError(f"Failed: {otherwise}.")


def usable_cores() -> list[int]:
    return sorted(os.sched_getaffinity(0))


def usage(pid: int) -> Usage:
    process = psutil.Process(pid)
    held = sum(each.memory_full_info().pss for each in [process, *process.children(recursive=True)])
    # The peak that wait4 gives would count the memory of the parent, which a child has until it starts its program.
    peak = re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())
    return Usage(sum(process.cpu_times()[:2]), held / 1e6, int(peak[1]) * 1024 / 1e6 if peak else 0, process.num_fds())


def measure(
    words: Sequence[str | Path],
    cores: int | None = None,
    *,
    note: Callable[[], Any] = lambda: None,
    interval: float = _INTERVAL,
) -> Cost:
    """Run a command. `cores` holds it to so many, and `note` is asked at each look."""
    everywhere, samples, ended = usable_cores(), list[Sample](), threading.Event()

    def watch() -> None:
        while not ended.wait(interval):
            with suppress(psutil.Error, OSError):  # one of them has just ended
                samples.append(Sample(time.perf_counter() - began, usage(process.pid), note()))

    with TemporaryFile() as log:
        os.sched_setaffinity(0, _apart(everywhere)[:cores])  # this thread's, which the child inherits
        try:
            began, process = time.perf_counter(), subprocess.Popen(words, stdout=log, stderr=log)
        except OSError as error:
            raise BenchmarkError(f"{words[0]} cannot be run: {error.strerror}.") from None
        finally:
            os.sched_setaffinity(0, everywhere)
        (watcher := threading.Thread(target=watch, daemon=True)).start()
        _, status, spent = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - began, os.waitstatus_to_exitcode(status)
        ended.set()
        watcher.join()
        log.seek(0)
        text = log.read().decode(errors="replace")
    if process.returncode:
        raise BenchmarkError(f"{' '.join(map(str, words))} exited {process.returncode}:\n{text[-2000:]}")
    return Cost(seconds, spent.ru_utime + spent.ru_stime, samples, text)


def cpu_seconds(work: Callable[[], object]) -> float:
    """Of a call in this process."""
    began = time.process_time()
    work()
    return time.process_time() - began


def _apart(cores: list[int]) -> list[int]:
    """With each second thread of a core put last, so that two cores are really two."""

    def is_second_thread(core: int) -> bool:
        with suppress(OSError):
            siblings = Path(f"/sys/devices/system/cpu/cpu{core}/topology/thread_siblings_list").read_text()
            return int(siblings.replace("-", ",").split(",")[0]) != core
        return False

    return sorted(cores, key=is_second_thread)
