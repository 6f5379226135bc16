"""What the cases are made from: clean clips, photographs and damaged films, either public ones or the user's."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cache
from itertools import islice
from pathlib import Path

import av
import cv2
import numpy as np

from benchmarks import clips
from benchmarks.clips import Clip
from benchmarks.environment import REPO, sample
from benchmarks.measure import BenchmarkError
from benchmarks.quality import damage
from reelmend_stages.simulate.scene import street
from reelmend_stages.simulate.stock import expose

FEWEST_FRAMES = 12
_SMALLEST_SIDE = 128  # pixels; DeScratch looks for lines of 100
_STILL_WIDTH = 512
_WIDEST_FILM = 2048

FILMS = REPO / "build" / "films"
"""Where the public films are looked for, at any depth. docs/benchmarks.md says where to get them."""
_PUBLIC_FILMS = {  # the name of each one's video or folder; none of them is in the training material
    "Within Our Gates": "within_our_gates",
    "army film": "a-bomb_blast_effects_part",
    "soldier": "data_1/001",
}
_RACE_FILM = "The Great Train Robbery", "the_great_train_robbery"  # trained on, so it is only timed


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

    def within(self, widest: int) -> Shot:
        return replace(self, widest=min(widest, self.widest))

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
    films: list[Shot] = field(default_factory=list)
    """Real, damaged film."""
    race_film: Shot | None = None
    missing: list[str] = field(default_factory=list)
    """The public films that were not found."""


def gather(clean: Path | None, damaged: Path | None) -> Footage:
    """The user's own, where it is given."""
    own = damaged and own_films(damaged)
    footage = from_folder(clean) if clean else packaged()
    if own:
        return replace(footage, films=own, race_film=own[0])
    films = {name: _public_film(name, file) for name, file in _PUBLIC_FILMS.items()}
    missing = [name for name, film in films.items() if not film]
    return replace(
        footage, films=list(filter(None, films.values())), race_film=_public_film(*_RACE_FILM), missing=missing
    )


def _public_film(name: str, file: str) -> Shot | None:
    found = sorted([*FILMS.glob(f"**/{file}"), *FILMS.glob(f"**/{file}.m*")])
    return Shot(name, found[0].resolve()) if found else None


def own_films(path: Path) -> list[Shot]:
    """A video, a folder of numbered pictures, or a folder of either."""
    if not path.exists():
        raise BenchmarkError(f"{path} does not exist. Give a damaged film, or a folder of them.")
    path, films = path.resolve(), []
    for film in sorted(path.glob("[!.]*")) if path.is_dir() and _fault(path, FEWEST_FRAMES) else [path]:
        if fault := _fault(film, FEWEST_FRAMES):
            print(f"{film.name} is left out: {fault}.")
        else:
            films.append(Shot(film.name, film, widest=_WIDEST_FILM))
    if not films:
        raise BenchmarkError(
            f"{path} holds no film. Give a video, a folder of numbered pictures, or a folder of those."
        )
    return films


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
        raise BenchmarkError(f"{folder} is not a folder. Give one that holds undamaged clips.")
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
        raise BenchmarkError(f"{folder} holds no clip. Put videos in it, or subfolders of numbered pictures.")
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


def photograph(shape: tuple[int, int]) -> np.ndarray:
    """A generated street with grain, as 8-bit RGB."""
    rng = np.random.default_rng(0)
    yuv = expose(rng, next(street(rng, shape, 1)))
    return cv2.cvtColor(np.rint(yuv[..., [0, 2, 1]]).clip(0, 255).astype(np.uint8), cv2.COLOR_YCrCb2RGB)
