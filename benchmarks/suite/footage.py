"""The undamaged clips and photographs that cases are made from: the packages' or the user's."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np

from suite import clips, damage
from suite.clips import Clip
from suite.environment import sample

FEWEST_FRAMES = 12
_SMALLEST_SIDE = 128  # pixels; DeScratch looks for lines of 100
_STILL_WIDTH = 512


class FootageError(Exception):
    pass


@dataclass(frozen=True)
class Shot:
    name: str
    path: Path
    start: int = 0
    widest: int = 1280
    """Wider pictures are reduced, for the quality cases."""

    def read(self, frames: int, size: tuple[int, int] | None = None) -> Clip:
        """Up to so many frames."""
        first = next(clips.decoded(self.path))
        if size is None and first.width > self.widest:
            size = self.widest, self.widest * first.height // first.width & ~1
        return clips.read(self.path, slice(self.start, self.start + frames), size)

    @property
    def stamp(self) -> str:
        """Changes when what is read would."""
        files = sorted(self.path.iterdir()) if self.path.is_dir() else [self.path]
        return ascii([self, [(file.stat().st_size, file.stat().st_mtime_ns) for file in files]])


@dataclass(frozen=True)
class Footage:
    shots: list[Shot]
    """The first is also stretched for the timings."""
    photographs: list[Shot]


def packaged() -> Footage:
    shots = [
        Shot("bunny", sample("bigbuckbunny.mp4")),
        Shot("street", sample("bikes.mp4"), start=137),
        Shot("carphone", sample("carphone_pristine.mp4")),
    ]
    stills = {"brick": "brick.png", "cat": "chelsea.png", "coffee": "coffee.png", "rocket": "rocket.jpg"}
    return Footage(shots, [Shot(name, sample(file), widest=_STILL_WIDTH) for name, file in stills.items()])


def from_folder(folder: Path) -> Footage:
    """Each video or subfolder is a shot, and each picture a photograph. With none, the shots' first frames serve."""
    if not folder.is_dir():
        raise FootageError(f"{folder} is not a folder. Give one that holds undamaged clips.")
    shots, photographs = [], []
    for path in sorted(folder.resolve().glob("[!.]*")):
        is_still = path.suffix.lower() in clips.PICTURES
        if fault := _fault(path, 1 if is_still else FEWEST_FRAMES):
            print(f"{path.name} is left out: {fault}.")
        elif is_still:
            photographs.append(Shot(path.name, path, widest=_STILL_WIDTH))
        else:
            shots.append(Shot(path.name, path))
    if not shots:
        raise FootageError(f"{folder} holds no clip. Put videos in it, or subfolders of numbered pictures.")
    return Footage(shots, photographs or [Shot(shot.name, shot.path, widest=_STILL_WIDTH) for shot in shots])


def _fault(path: Path, frames: int) -> str | None:
    try:
        sides = [min(frame.width, frame.height) for frame in islice(clips.decoded(path), frames)]
    except (av.FFmpegError, OSError, IndexError):
        return "it cannot be read as pictures"
    if len(sides) < frames:
        return f"it has fewer than {frames} frames"
    return f"it is under {_SMALLEST_SIDE} pixels a side" if min(sides) < _SMALLEST_SIDE else None


@cache
def dirt_shapes() -> list[np.ndarray]:
    photographs = [cv2.imread(str(sample(name)), cv2.IMREAD_GRAYSCALE) for name in ("gravel.png", "grass.png")]
    return damage.cut_shapes(photographs)
