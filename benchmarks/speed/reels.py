"""The films that are timed: the first shot, stretched to a size, given grain and dirt, and repeated."""

from __future__ import annotations

import struct
from collections.abc import Iterator
from pathlib import Path

import av
import numpy as np

from benchmarks import clips
from benchmarks.footage import Shot, dirt_shapes
from benchmarks.quality import damage
from benchmarks.session import Session

SD, HD, TWO_K, FOUR_K = (720, 576), (1920, 1080), (2048, 1080), (4096, 2160)
FULL_APERTURE = (2048, 1556)

_RGB = "gbrp10le"
_CINEON_BLACK, _CINEON_WHITE = 95, 685
_DPX_TRANSFER, _PRINTING_DENSITY = 801, 1  # the field's offset, and its value for log samples


def actual(session: Session, size: tuple[int, int]) -> tuple[int, int]:
    """The size that stands for this one in the session."""
    return size[0] // session.size.reduced & ~1, size[1] // session.size.reduced & ~1


def film(session: Session, size: tuple[int, int], frames: int, marks: float = damage.USUAL_DIRT.marks) -> Path:
    """8-bit 4:2:0 FFV1."""

    def make(folder: Path, _: np.random.Generator) -> None:
        clips.write_looped(folder / "film.mkv", _loop(session, size, marks), frames)

    return session.kept(f"film {size} {frames} {marks}", session.footage.shots[0], make) / "film.mkv"


def looped(session: Session, real: Shot, frames: int) -> Path:
    """A real film as it is, repeated."""

    def make(folder: Path, _: np.random.Generator) -> None:
        clips.write_looped(folder / "film.mkv", session.copy_of(real), frames)

    return session.kept(f"looped {frames}", real, make) / "film.mkv"


def rgb_film(session: Session, frames: int) -> Path:
    """The pictures of `scan` as 10-bit RGB FFV1."""

    def make(folder: Path, _: np.random.Generator) -> None:
        clips.write(loop := folder / "loop.mkv", _rgb_frames(session))
        clips.write_looped(folder / "film.mkv", loop, frames)
        loop.unlink()

    return session.kept(f"RGB film {frames}", session.footage.shots[0], make) / "film.mkv"


def length(session: Session, loops: int) -> int:
    """In frames."""
    return session.size.loop * session.size.loops * loops


def scan(session: Session, frames: int, *, log: bool) -> Path:
    """A folder of full-aperture 2K 10-bit RGB DPX, written by FFmpeg. Repeats are links to one file."""

    def make(folder: Path, _: np.random.Generator) -> None:
        files = [folder / f"{number:06}.dpx" for number in range(frames)]
        for file, frame in zip(files, _rgb_frames(session), strict=False):
            file.write_bytes(_dpx(frame, log))
        distinct = clips.count_frames(folder)
        for number in range(distinct, frames):
            files[number].hardlink_to(files[number % distinct])

    return session.kept(f"scan {frames} {log}", session.footage.shots[0], make)


def _loop(session: Session, size: tuple[int, int], marks: float) -> Path:
    shot = session.footage.shots[0]

    def make(folder: Path, rng: np.random.Generator) -> None:
        clean = damage.exposed(shot.read(session.size.loop, actual(session, size)), rng)
        damaged, _ = damage.dirty(clean, rng, dirt_shapes(), damage.Dirt(marks))
        clips.write(folder / "loop.mkv", clips.frames_of(damaged))

    return session.kept(f"loop {size} {marks}", shot, make) / "loop.mkv"


def _rgb_frames(session: Session) -> Iterator[av.VideoFrame]:
    return (frame.reformat(format=_RGB) for frame in clips.decoded(_loop(session, FULL_APERTURE, damage.Dirt().marks)))


def _dpx(frame: av.VideoFrame, log: bool) -> bytearray:
    if log:  # video's own curve is near enough to a logarithm for a timing
        for plane in frame.planes:
            samples = np.frombuffer(plane, np.uint16)
            samples[:] = _CINEON_BLACK + samples * np.float32((_CINEON_WHITE - _CINEON_BLACK) / 1023)
    encoder = av.CodecContext.create("dpx", "w")
    encoder.width, encoder.height, encoder.pix_fmt = frame.width, frame.height, _RGB
    data = bytearray(b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)])))
    if log:
        struct.pack_into("B", data, _DPX_TRANSFER, _PRINTING_DENSITY)
    return data
