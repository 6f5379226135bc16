"""Network disks that refuse calls, and what macOS and Windows do to folders. The refusals are simulated."""

import errno
import fcntl
import os
import stat
import subprocess
import sys
import time
from pathlib import Path

import pytest

import reelmend
from reelmend import InputError, ReelmendError
from reelmend.engine.store import atomic
from reelmend.engine.store.workdir import WorkDir


@pytest.fixture
def job(toy_job):
    return toy_job("out: {use: listing, picture: film, path: out}", frames=4)


def refusal(code):
    def refuse(*arguments):
        raise OSError(code, os.strerror(code))

    return refuse


def test_what_file_browsers_leave_does_not_fill_an_output_folder_or_spoil_a_segment(job):
    Path("out").mkdir()
    for name in ".DS_Store", "Thumbs.db", "desktop.ini", "._0.txt":
        Path("out", name).write_text("a browser's")
    reelmend.run(job, keep_segments=True)
    Path("out/Thumbs.db").write_text("changed since")
    assert reelmend.run(job, keep_segments=True).already_done
    for data in Path("out.reelmend/segments").glob("*/data"):
        (data / ".DS_Store").touch()
    assert reelmend.run(job, overwrite=True).frames_reused == 4


@pytest.mark.parametrize("code", [errno.EINVAL, errno.ENOTSUP, errno.EBADF, errno.EACCES])
def test_a_disk_that_cannot_sync_a_folder_does_not_end_the_job(job, monkeypatch, code):
    monkeypatch.setattr(os, "fsync", lambda file: stat.S_ISDIR(os.fstat(file).st_mode) and refusal(code)())
    assert reelmend.run(job).frames == 4


def test_a_write_that_fails_at_the_sync_does_end_it(job, monkeypatch):
    monkeypatch.setattr(os, "fsync", refusal(errno.EIO))
    with pytest.raises(ReelmendError, match="Input/output error"):
        reelmend.run(job)


@pytest.mark.parametrize(("works", "calls"), [(True, ["fsync", "full"]), (False, ["fsync", "full", "fsync"])])
def test_the_drives_cache_is_emptied_once_for_a_folder_where_the_system_can(folder, monkeypatch, works, calls):
    made = []
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda file, call: made.append("full") or works or refusal(errno.ENOTSUP)())
    monkeypatch.setattr(os, "fsync", lambda file: made.append("fsync"))
    Path("file").touch()
    atomic.sync_tree(folder)
    assert made == calls


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP])
def test_with_no_locks_a_job_runs_and_still_admits_no_second_driver(job, monkeypatch, code):
    monkeypatch.setattr(fcntl, "flock", refusal(code))
    with WorkDir(Path("out.reelmend")).claimed(), pytest.raises(InputError, match=f"as process {os.getpid()} on"):
        reelmend.run(job)
    states = set()
    reelmend.run(job, progress=lambda status: states.add(reelmend.status("out.reelmend").state))
    assert states == {"running", "joining", "done"}


def test_with_no_locks_a_dead_driver_is_not_in_the_way(job, monkeypatch):
    monkeypatch.setattr(fcntl, "flock", refusal(errno.ENOLCK))
    owner = Path("out.reelmend/reelmend-owner.json")
    owner.parent.mkdir()
    atomic.write_record(owner, {"host": "elsewhere", "pid": 1, "began": 0.0})
    with pytest.raises(InputError, match="as process 1 on elsewhere"):
        reelmend.run(job)
    os.utime(owner, (time.time() - 3600,) * 2)
    assert reelmend.run(job).frames == 4
    with subprocess.Popen([sys.executable, "-c", ""]) as ended:
        atomic.write_record(owner, {"host": os.uname().nodename, "pid": ended.pid, "began": time.time()})
    assert reelmend.run(job).already_done


def test_on_windows_a_rename_waits_for_a_reader_to_let_go(folder, monkeypatch):
    answers = [refusal(errno.EACCES), refusal(errno.EACCES), os.replace]
    monkeypatch.setattr(Path, "replace", lambda source, target: answers.pop(0)(source, target))
    Path("draft").write_text("whole")
    with monkeypatch.context() as windows:
        windows.setattr(sys, "platform", "win32")
        atomic.rename(Path("draft"), Path("final"))
    assert Path("final").read_text() == "whole"
