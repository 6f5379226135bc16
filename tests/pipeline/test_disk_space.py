"""Real full disks: a small tmpfs, in a mount namespace that only one thread of this process is in."""

import ctypes
import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import reelmend
from films import make_frames, read_film, same_frames, write_film
from reelmend import ReelmendError

CLONE_NEWNS, MS_REMOUNT, MS_REC, MS_PRIVATE = 0x20000, 0x20, 0x4000, 0x40000
PAGE = 4096


class Disk:
    """The folder `disk`, as the functions passed to `do` see it."""

    def __init__(self, thread):
        self._libc = ctypes.CDLL(None)
        self.do = lambda function, *arguments, **keywords: thread.submit(function, *arguments, **keywords).result()

    def mount(self):
        if not hasattr(self._libc, "unshare") or os.sysconf("SC_PAGESIZE") != PAGE:
            return False
        return (
            self.do(self._libc.unshare, CLONE_NEWNS) == 0
            and self.do(self._libc.mount, None, b"/", None, MS_REC | MS_PRIVATE, None) == 0
            and self.do(self._libc.mount, b"tmpfs", b"disk", b"tmpfs", 0, b"size=1m") == 0
        )

    def resize(self, pages):
        assert self.do(self._libc.mount, None, b"disk", None, MS_REMOUNT, b"size=%d" % (pages * PAGE)) == 0

    def run(self, output, **options):
        return self.do(reelmend.run, "job.yaml", chunk_frames=4, workers=1, settings={"out.path": output}, **options)


@pytest.fixture
def disk(folder):
    write_film("in.mkv", make_frames(12, "gbrp", 96, 64), "gbrp")
    Path("job.yaml").write_text(
        "version: 1\nstages:\n  film: {use: decode, path: in.mkv}\n  out: {use: encode, picture: film, path: o.mkv}\n"
    )
    Path("disk").mkdir()
    with ThreadPoolExecutor(1) as thread:
        disk = Disk(thread)
        if not disk.mount():
            pytest.skip("needs the right to mount")
        yield disk


def test_wherever_the_disk_fills_the_error_is_clear_and_the_job_resumes(disk):
    """The disk grows by a page at a time, so that the plan, the state, each segment and the join all meet its end."""
    errors = []
    for pages in range(1, 200):
        disk.resize(pages)
        try:
            summary = disk.run("disk/out.mkv", notice=lambda message: None)
            break
        except ReelmendError as error:
            errors.append(str(error))
    assert all("The disk is full" in error or "There is no room" in error for error in errors)
    places = {error.partition("no space left for ")[2].partition(". ")[0] for error in errors}
    assert {str(Path("disk", name).absolute()) for name in ("out.mkv", "out.mkv.reelmend")} <= places
    assert summary.already_done or summary.frames_reused == 12
    assert same_frames(disk.do(read_film, "disk/out.mkv"), read_film("in.mkv"))
    assert sorted(disk.do(os.listdir, "disk")) == ["out.mkv", "out.mkv.reelmend"]


def test_what_surely_cannot_fit_is_refused_before_any_work(disk):
    disk.resize(30)
    with pytest.raises(ReelmendError, match=r"There is no room for .*: about 236\.7 kB more is needed"):
        disk.run("disk/out/%04d.dpx")
    assert not disk.do(Path("disk/out.reelmend/segments").exists)


def test_linked_pictures_are_counted_once(disk):
    disk.resize(85)
    said = []
    disk.run("disk/out/%04d.dpx", notice=said.append)
    assert not [message for message in said if "room" in message]


def test_what_may_not_fit_gets_a_warning_and_a_try(disk):
    disk.resize(28)
    said = []
    disk.run("disk/out.mkv", work_dir="work", notice=said.append)
    assert said[0].startswith("There may be no room for")
