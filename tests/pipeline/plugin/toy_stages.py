"""Small stages whose right answers are easy to work out. They are installed by entry point, as anyone's would be."""

import logging
import os
import signal
import time
import weakref
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
from pydantic import Field

from reelmend import Clip, InputError, LocalPath, Mask, Picture, PixelFormat, Reach, Sink, Source, Stage, StageParams

GREY = PixelFormat("grey", 16)
ALIVE = weakref.WeakSet()
"""The pictures that anything still holds."""


def flat(level, width=4):
    picture = Picture((np.full((2, width), level, np.uint16),), GREY)
    ALIVE.add(picture)
    return picture


def level(picture):
    return int(picture.planes[0][0, 0])


def note(log, line):
    if log:
        with log.open("a") as file:
            file.write(f"{line}\n")


class Numbers(Source):
    """A frame for each number in a text file."""

    class Params(StageParams):
        path: LocalPath
        width: int = 4
        log: LocalPath | None = None
        quick: bool = False

    outputs = {"picture": Picture}

    @property
    def is_quick_to_reread(self):
        return self.params.quick

    def prepare(self, setup):
        self.levels = [int(word) for word in self.params.path.read_text().split()]
        return Clip(self.params.width, 2, len(self.levels), Fraction(24), GREY)

    def reads(self):
        return [self.params.path]

    def fingerprint(self, frames):
        return str(self.levels[frames.start : frames.stop])

    def read(self, frame):
        for number in range(frame, len(self.levels)):
            note(self.params.log, number)
            yield number, flat(self.levels[number], self.params.width)


class Sum(Stage):
    """The sum of the frames within `radius`."""

    class Params(StageParams):
        radius: int = Field(1, ge=0, description="Frames each way.")
        spare_reach: int = 0
        keeps: int | None = None
        log: LocalPath | None = None

    inputs = {"picture": Picture, "others": list[Picture] | None}
    outputs = {"picture": Picture, "mask": Mask}

    @property
    def reach(self):
        return Reach(*[self.params.radius + self.params.spare_reach] * 2)

    def process(self, window):
        note(self.params.log, window.frame)
        window.tally["frames summed"] += 1
        if self.params.keeps is not None:
            window.release(before=window.frame - self.params.keeps)
        near = range(window.frame - self.params.radius, window.frame + self.params.radius + 1)
        inputs = [window.series("picture", Picture), *window.each("others", Picture)]
        total = sum(level(series[frame]) for series in inputs for frame in near if frame in series.frames)
        return flat(total), Mask.empty((2, 4))


class Reverse(Stage):
    """Play each block of 5 frames backwards, solving the block once."""

    class Params(StageParams):
        log: LocalPath | None = None

    inputs = {"picture": Picture}
    outputs = {"picture": Picture}
    block = 5

    def needs(self, port, frames):
        return range(frames.start // 5 * 5, -(-frames.stop // 5) * 5)

    def process(self, window):
        series = window.series("picture", Picture)

        def solve():
            note(self.params.log, series.frames.start)
            return [flat(level(series[frame])) for frame in reversed(series.frames)]

        return window.memo("block", series.frames[-1], solve)[window.frame % 5]


class Trap(Stage):
    """Pass frames on, but go wrong at `frame` for as long as the file `armed` exists."""

    class Params(StageParams):
        frame: int
        armed: LocalPath

    inputs = {"picture": Picture}
    outputs = {"picture": Picture}

    def process(self, window):
        while window.frame == self.params.frame and self.params.armed.exists():
            match self.params.armed.read_text():
                case "crash":
                    raise ZeroDivisionError("the trap sprang")
                case "hoard":
                    np.ones(1 << 60, np.uint8)
                case "hoard in OpenCV":
                    import cv2

                    cv2.resize(window.picture.planes[0], (1 << 30, 1 << 28))
                case "refuse":
                    raise InputError("This frame is no good.")
                case "remark":
                    logging.getLogger("reelmend").warning("Still waiting.")
                case "die":
                    self.params.armed.unlink()
                    os.kill(os.getpid(), signal.SIGKILL)
            time.sleep(0.02)
        return window.picture


class Listing(Sink):
    """Write the levels to one file, or to a folder with a file for each frame."""

    class Params(StageParams):
        path: LocalPath
        held_log: LocalPath | None = None

    inputs = {"picture": Picture}

    @property
    def target(self):
        return self.params.path

    @contextmanager
    def write(self, frames, folder):
        def write_frame(window):
            (folder / f"{window.frame}.txt").write_text(f"{level(window.picture)}\n")
            note(self.params.held_log, len(ALIVE))

        yield write_frame

    def join(self, segments, destination):
        files = [folder / f"{frame}.txt" for frames, folder in segments for frame in frames]
        if destination.suffix:
            destination.write_text("".join(file.read_text() for file in files))
            return
        destination.mkdir()
        for file in files:
            (destination / file.name).write_text(file.read_text())
