"""The lock that keeps a second driver out of a work folder, also on a disk that has no locks."""

from __future__ import annotations

import errno
import os
import socket
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from reelmend.engine.store.atomic import UNSUPPORTED, read_record, write_record
from reelmend.errors import InputError

PATIENCE_SECONDS = 1.0  # `status` holds the lock for a moment to see whether it is free
SILENT_SECONDS = 300  # with no locks, a driver on another machine that has saved no progress for this long is dead


class DriverLock:
    def __init__(self, path: Path, progress: Path) -> None:
        """`progress` is a file that a live driver keeps writing."""
        self._path = path
        self._owner = path.with_name("reelmend-owner.json")
        self._progress = progress
        self._unwanted = False

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._locked() if self._disk_has_locks() else self._signed():
            yield

    def is_held(self) -> bool:
        if not self._path.exists():
            return False
        try:
            if not self._disk_has_locks():
                return bool(self._live_owner())
            with FileLock(self._path, timeout=0):
                return False
        except OSError:  # held, or another user's, in which case the saved state is all that we have
            return True

    def remove(self) -> None:
        """Remove the file of a lock that is held, as soon as the system allows."""
        self._unwanted = True
        if sys.platform != "win32":  # once released, it could be another driver's
            self._path.unlink(missing_ok=True)

    @contextmanager
    def _locked(self) -> Iterator[None]:
        lock = FileLock(self._path)
        try:
            lock.acquire(timeout=PATIENCE_SECONDS)
        except Timeout:
            raise InputError(f"Another reelmend is working in {self._path.parent}. Wait for it, or stop it.") from None
        try:
            yield
        finally:
            lock.release()
            if self._unwanted and sys.platform == "win32":  # which removes no file that anyone has open
                with suppress(OSError):
                    self._path.unlink()

    @contextmanager
    def _signed(self) -> Iterator[None]:
        """In place of a lock, leave this process's name."""
        if owner := self._live_owner():
            raise InputError(
                f"Another reelmend is working in {self._path.parent}, as {owner}. Wait for it, or stop it. "
                f"If it has ended, delete {self._owner}."
            )
        process = psutil.Process()
        write_record(self._owner, {"host": socket.gethostname(), "pid": process.pid, "began": process.create_time()})
        try:
            yield
        finally:
            self._owner.unlink(missing_ok=True)

    def _live_owner(self) -> str:
        match read_record(self._owner):
            case {"host": str(host), "pid": int(pid), "began": float(began)}:
                alive = _is_running(pid, began) if host == socket.gethostname() else self._has_progressed()
                return f"process {pid} on {host}" if alive else ""
        return ""

    def _has_progressed(self) -> bool:
        for file in self._progress, self._owner:
            with suppress(OSError):
                if time.time() - file.stat().st_mtime < SILENT_SECONDS:
                    return True
        return False

    def _disk_has_locks(self) -> bool:
        """Asked here, since what filelock makes of a refusal differs from one version to the next."""
        if sys.platform == "win32":
            return True
        import fcntl

        descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o644)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in {errno.ENOLCK, *UNSUPPORTED}
        finally:
            os.close(descriptor)
        return True


def _is_running(pid: int, began: float) -> bool:
    """The time of its start tells a process from a later one with the same id."""
    try:
        process = psutil.Process(pid)
        return abs(process.create_time() - began) < 2 and process.status() != psutil.STATUS_ZOMBIE
    except (psutil.Error, ValueError):
        return False
