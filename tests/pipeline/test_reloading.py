"""A source that is quick to read again is not held for the whole of a window."""

from pathlib import Path

import numpy as np
import pytest

import reelmend
from reelmend import Picture, PixelFormat
from reelmend.engine import reloading


def numbers(name):
    return [int(word) for word in Path(name).read_text().split()]


def run_wide_window(toy_job, quick):
    """The most pictures held, and the count of reads. `passed` hands the source's own pictures on."""
    job = toy_job(
        "passed: {use: trap, picture: film, frame: -1, armed: armed}",
        "a: {use: sum, picture: passed, radius: 15}",
        "out: {use: listing, picture: a, path: out.txt, held_log: held.log}",
        frames=60,
        film=f"quick: {quick}, log: film.log",
    )
    reelmend.run(job, workers=1)
    assert numbers("out.txt") == [sum(range(60)[max(frame - 15, 0) : frame + 16]) for frame in range(60)]
    return max(numbers("held.log")), len(numbers("film.log"))


def test_few_large_pictures_are_held_and_the_answer_is_the_same(toy_job, monkeypatch):
    monkeypatch.setattr(reloading, "KEPT_BYTES", 0)
    held, reads = run_wide_window(toy_job, quick=True)
    assert held <= reloading.FEWEST_KEPT + 1
    assert reads > 60


@pytest.mark.parametrize(("quick", "kept_bytes"), [(True, reloading.KEPT_BYTES), (False, 0)])
def test_small_pictures_and_slow_sources_are_read_once_and_dropped_in_turn(toy_job, monkeypatch, quick, kept_bytes):
    monkeypatch.setattr(reloading, "KEPT_BYTES", kept_bytes)
    assert run_wide_window(toy_job, quick) == (32, 60)


def test_a_picture_that_a_stage_still_holds_is_not_read_again(monkeypatch):
    monkeypatch.setattr(reloading, "KEPT_BYTES", 0)
    reloader = reloading.Reloader()
    frames = [reloader.add(n, lambda: Picture((np.zeros((2, 2), np.uint8),), PixelFormat("grey"))) for n in range(20)]
    first, *_ = map(reloader.fetch, frames)
    assert frames[0].kept is None
    assert reloader.fetch(frames[0]) is first
