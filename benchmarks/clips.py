"""Short clips in memory as 8-bit 4:2:0 planes, their masks, and the files that hold them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import av
import cv2
import numpy as np

RATE = 24
PICTURES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".dpx"}


class Clip(NamedTuple):
    """Planes of (frames, rows, columns). Chroma is half size."""

    y: np.ndarray
    u: np.ndarray
    v: np.ndarray

    def take(self, frames: slice | np.ndarray) -> Clip:
        return Clip(*(plane[frames] for plane in self))


def decoded(path: Path) -> Iterator[av.VideoFrame]:
    """The frames of a video, a picture, or a folder of numbered pictures."""
    files = [file for file in path.iterdir() if file.suffix.lower() in PICTURES] if path.is_dir() else [path]
    for file in sorted(files, key=lambda file: [int(digits) for digits in re.findall(r"\d+", file.name)]):
        with av.open(f"file:{file}") as container:
            yield from container.decode(video=0)


def read(path: Path, frames: slice = slice(None), size: tuple[int, int] | None = None) -> Clip:
    """`size` is columns and rows, to which the pictures are stretched."""
    return clip_of(islice(decoded(path), frames.start, frames.stop), size)


def clip_of(frames: Iterable[av.VideoFrame], size: tuple[int, int] | None = None) -> Clip:
    pictures = [_planes(frame, size) for frame in frames]
    return Clip(*(np.stack(plane) for plane in zip(*pictures, strict=True)))


def _planes(frame: av.VideoFrame, size: tuple[int, int] | None) -> list[np.ndarray]:
    width, height = size or (frame.width & ~1, frame.height & ~1)
    if (frame.format.name, frame.width, frame.height) != ("yuv420p", width, height):
        frame = frame.reformat(width, height, "yuv420p", dst_color_range="MPEG", interpolation="BICUBIC")
    return [np.frombuffer(p, np.uint8).reshape(-1, p.line_size)[: p.height, : p.width].copy() for p in frame.planes]


def video_frame(planes: Iterable[np.ndarray]) -> av.VideoFrame:
    luma, *chroma = planes
    packed = np.concatenate([plane.ravel() for plane in (luma, *chroma)]).reshape(-1, luma.shape[1])
    return av.VideoFrame.from_ndarray(packed, format="yuv420p")


def frames_of(clip: Clip) -> Iterator[av.VideoFrame]:
    return map(video_frame, zip(*clip, strict=True))


def write(path: Path, frames: Iterable[av.VideoFrame]) -> None:
    """Write FFV1 as reelmend does, but on all cores: version 3 with slice CRCs, and every frame a keyframe."""
    with av.open(f"file:{path}", "w") as film:
        stream = film.add_stream("ffv1", rate=RATE, options={"level": "3", "g": "1", "slicecrc": "1"})
        stream.thread_type = "AUTO"
        for number, frame in enumerate(frames):
            if number == 0:
                stream.width, stream.height, stream.pix_fmt = frame.width, frame.height, frame.format.name
            frame.pts, frame.time_base = number, Fraction(1, RATE)
            film.mux(stream.encode(frame))
        film.mux(stream.encode())


def write_looped(path: Path, source: Path, frames: int) -> None:
    """Copy the packets of a film from `write` over and over."""
    with av.open(f"file:{path}", "w") as film, av.open(f"file:{source}") as loop:
        stream = film.add_stream_from_template(loop.streams.video[0])
        coded = [bytes(packet) for packet in loop.demux(video=0) if packet.size]
        for number in range(frames):
            packet = av.Packet(coded[number % len(coded)])
            packet.stream, packet.time_base, packet.is_keyframe = stream, Fraction(1, RATE), True
            packet.pts, packet.dts, packet.duration = number, number, 1
            film.mux(packet)


def count_frames(path: Path) -> int:
    """Of a film from `write` or a folder, without decoding."""
    if path.is_dir():
        return sum(file.suffix in PICTURES for file in path.iterdir())
    with av.open(f"file:{path}") as film:
        return sum(packet.size > 0 for packet in film.demux(video=0))


def write_masks(folder: Path, masks: Iterable[np.ndarray]) -> None:
    folder.mkdir()
    for number, mask in enumerate(masks):
        cv2.imwrite(str(folder / f"{number:05}.png"), mask * np.uint8(255))


def read_masks(folder: Path) -> np.ndarray:
    return np.stack([cv2.imread(str(file), cv2.IMREAD_GRAYSCALE) > 0 for file in sorted(folder.iterdir())])


def halved(masks: np.ndarray) -> np.ndarray:
    """The chroma samples that masks of luma touch."""
    return masks[:, ::2, ::2] | masks[:, ::2, 1::2] | masks[:, 1::2, ::2] | masks[:, 1::2, 1::2]
