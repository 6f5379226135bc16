"""Write large files in the background, and past the system's cache where the disk allows.

Nothing reads a master's frames back, so caching them costs a copy of each and pushes out the scan, which is read again.
"""

from __future__ import annotations

import mmap
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import numpy as np


def aligned(size: int) -> memoryview:
    """Uninitialised bytes that start on a page, as a direct write needs."""
    room = np.empty(size + mmap.PAGESIZE, np.uint8)
    return room[-room.ctypes.data % mmap.PAGESIZE :][:size].data


def write_file(path: Path, data: memoryview) -> None:
    with path.open("wb") as file:
        file.seek(done := _write_pages(path, data))
        file.write(data[done:])


@contextmanager
def writing_behind() -> Iterator[Callable[[Path, memoryview], None]]:
    """A `write_file` that returns once the file before is written. Its failure is raised by the next, or at the end."""
    under_way: list[Future[None]] = []

    def wait() -> None:
        if under_way:
            under_way.pop().result()

    def store(path: Path, data: memoryview) -> None:
        wait()
        under_way.append(thread.submit(write_file, path, data))

    with ThreadPoolExecutor(1) as thread:
        yield store
        wait()


def _write_pages(path: Path, data: memoryview) -> int:
    """Write whole pages straight to the disk, and return how many bytes it took. Some disks take none that way."""
    if not (direct := getattr(os, "O_DIRECT", 0)):
        return 0
    try:
        with os.fdopen(os.open(path, os.O_WRONLY | direct), "wb", buffering=0) as file:
            return file.write(data[: len(data) - len(data) % mmap.PAGESIZE])
    except OSError:  # a fault of the disk's own shows again in the ordinary write
        return 0
