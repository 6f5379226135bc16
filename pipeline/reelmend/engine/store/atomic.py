"""Files that are whole or absent, even after a power cut."""

from __future__ import annotations

import json
import os
import shutil
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from reelmend.errors import InputError

FORMAT_VERSION = 1
FLUSH_SECONDS = 0.05


def files_in(path: Path) -> list[Path]:
    """The file itself, or every file under the folder, in a fixed order."""
    if path.is_dir():
        return sorted(entry for entry in path.rglob("*") if entry.is_file())
    return [path] if path.is_file() else []


def sync(path: Path) -> None:
    """Put one file's contents, or one folder's list of names, on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_tree(path: Path) -> None:
    for entry in [*path.rglob("*"), path]:
        sync(entry)


@contextmanager
def flushing(file: Path) -> Iterator[None]:
    """Put a file on the disk while it is being written, so that the `sync` at its end finds little to wait for."""
    written = threading.Event()

    def flush() -> None:
        while not written.wait(FLUSH_SECONDS):
            with suppress(FileNotFoundError):  # not begun yet
                sync(file)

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
        draft.replace(path)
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
