"""Files that are whole or absent, even after a power cut."""

from __future__ import annotations

import errno
import json
import os
import shutil
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from reelmend.errors import InputError

FORMAT_VERSION = 2
FLUSH_SECONDS = 0.05
RENAME_WAITS = [0.01, 0.03, 0.1, 0.3, 1, 3]  # seconds

UNSUPPORTED = {errno.EINVAL, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP}
"""How a network disk says that it does not offer a call. A failed write is none of these."""
_REFUSED_FOR_FOLDERS = {*UNSUPPORTED, errno.EBADF, errno.EACCES, errno.EPERM, errno.EISDIR}
_LITTER = {".ds_store", "thumbs.db", "desktop.ini"}


def files_in(path: Path) -> list[Path]:
    """The file itself, or every file under the folder, in a fixed order. What file browsers leave there is not one."""
    if path.is_dir():
        return sorted(entry for entry in path.rglob("*") if entry.is_file() and not _is_litter(entry.name))
    return [path] if path.is_file() else []


def _is_litter(name: str) -> bool:
    return name.lower() in _LITTER or name.startswith("._")  # where macOS keeps a file's attributes on a foreign disk


def sync(path: Path, *, past_the_drive_cache: bool = True) -> None:
    """Put one file's contents, or one folder's list of names, on the disk, as far as its file system allows."""
    is_folder = path.is_dir()
    if is_folder and sys.platform == "win32":  # it cannot open one, and NTFS keeps a journal of names
        return
    try:
        descriptor = os.open(path, os.O_RDWR if sys.platform == "win32" else os.O_RDONLY)
        try:
            if not (past_the_drive_cache and _full_fsync(descriptor)):
                os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in (_REFUSED_FOR_FOLDERS if is_folder else UNSUPPORTED):
            raise


def _full_fsync(descriptor: int) -> bool:
    """On macOS, `fsync` leaves the data in the drive's cache. This empties it, of every file's data."""
    if sys.platform == "win32":
        return False
    import fcntl

    if (command := getattr(fcntl, "F_FULLFSYNC", None)) is None:
        return False
    try:
        fcntl.fcntl(descriptor, command)
    except OSError as error:
        if error.errno in (errno.EIO, errno.ENOSPC, errno.EDQUOT):
            raise
        return False
    return True


def sync_tree(path: Path) -> None:
    for entry in path.rglob("*"):
        if not _is_litter(entry.name):
            sync(entry, past_the_drive_cache=False)
    sync(path)


def drop_from_cache(file: Path) -> None:
    """A hint, by which one file after another passes through the same memory."""
    if hasattr(os, "posix_fadvise"):
        with suppress(OSError), file.open("rb") as opened:
            os.posix_fadvise(opened.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def rename(source: Path, target: Path, *, replace: bool = True) -> None:
    """Windows refuses while anyone has either open, as a virus scanner or `reelmend status` does for a moment."""
    move = source.replace if replace else source.rename
    for seconds in RENAME_WAITS if sys.platform == "win32" else []:
        with suppress(PermissionError):
            move(target)
            return
        time.sleep(seconds)
    move(target)


@contextmanager
def flushing(file: Path) -> Iterator[None]:
    """Put a file on the disk while it is being written, so that the `sync` at its end finds little to wait for."""
    if sys.platform == "win32":  # where our handle could be in the writer's way
        yield
        return
    written = threading.Event()

    def flush() -> None:
        while not written.wait(FLUSH_SECONDS):
            with suppress(FileNotFoundError):  # not begun yet
                sync(file, past_the_drive_cache=False)

    with ThreadPoolExecutor(1) as thread:
        flushed = thread.submit(flush)
        try:
            yield
        finally:
            written.set()
        flushed.result()  # the system reports a failed write only once


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        path.unlink(missing_ok=True)


def write_record(path: Path, record: dict[str, Any], *, durable: bool = True) -> None:
    """Replace a JSON file in one step, adding the format's version."""
    draft = path.with_name(path.name + ".partial")
    try:
        draft.write_text(json.dumps({"version": FORMAT_VERSION, **record}))
        if durable:
            sync(draft)
        rename(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def read_record(path: Path) -> dict[str, Any]:
    """What `write_record` wrote, or nothing if the file is missing or torn."""
    try:
        record = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    if not isinstance(record, dict) or not isinstance(version := record.pop("version", None), int):
        return {}
    if version > FORMAT_VERSION:
        raise InputError(f"{path} was written by a newer reelmend. Upgrade, or choose another --work-dir.")
    return record
