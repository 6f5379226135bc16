"""What a ledger needs to know of the files that its job reads and writes."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import av
import numpy as np

from reelmend import Clip, Picture, Setup
from reelmend_stages.media.encode import Encode
from reelmend_stages.media.origin import origin_of
from reelmend_stages.media.sequence.read_image import read_header
from reelmend_stages.media.sequence.write_image import PictureFile
from reelmend_stages.media.source_timecode import timecode_at
from reelmend_stages.media.video.ffv1 import Ffv1
from reelmend_stages.review.ledger.checksums import holds, own_pixels
from reelmend_stages.review.ledger.header import FilmFile

MIDNIGHT = "00:00:00:00"


class Output(NamedTuple):
    path: Path
    pixels: str
    is_exact: bool
    """Whether it gives back every sample that it was given."""
    repeats_frames: bool = False


def input_pixels(clip: Clip) -> str:
    """The pixel format in which FFmpeg decodes the clip's source."""
    origin = origin_of(clip)
    return _usable(_still_pixels(origin.series.nearest(0)[1]) if origin.series else origin.pixels, clip)


def examine_output(params: Any, clip: Clip, job: Any) -> Output:
    """What an `encode` stage with these parameters makes of a clip."""
    encode = Encode(params)
    encode.prepare(Setup({"picture": [clip]}, clip, lambda notice: None, job))  # the job's own gives the notices
    writer, pixels = encode.writer, ""
    if replace(writer.clip.format, log=clip.format.log) == clip.format:
        if isinstance(writer, Ffv1):
            pixels = writer.pixels
        elif isinstance(writer, PictureFile) and writer.keeps_samples:
            pixels = _written_pixels(writer) or own_pixels(clip.format, alpha=origin_of(clip).alpha)
    return Output(params.path, _usable(pixels, clip), bool(pixels) and not encode.repeats_frames, encode.repeats_frames)


def film_file(path: Path, pixels: str, ledger: Path, **settings: Any) -> FilmFile:
    relative = os.path.relpath(path.parent.resolve() / path.name, ledger.resolve())
    return FilmFile(path=str(path), relative=relative, pixels=pixels, settings=settings)


def start_timecode(clip: Clip) -> str:
    """The source's timecode for the clip's frame 0, or midnight."""
    return timecode_at(clip, 0) or MIDNIGHT


def _usable(pixels: str, clip: Clip) -> str:
    return pixels if holds(pixels, clip.format) else own_pixels(clip.format, alpha=origin_of(clip).alpha)


def _written_pixels(writer: PictureFile) -> str:
    """Found by trying, since it can follow the byte order of the source's files."""
    clip = writer.clip
    planes = tuple(np.zeros(shape, clip.format.dtype) for shape in clip.format.plane_shapes(*clip.shape))
    with TemporaryDirectory(prefix="reelmend-") as folder:
        writer.write(Picture(planes, clip.format), Path(folder, "picture"))
        return _still_pixels(Path(folder, "picture"))


def _still_pixels(path: Path) -> str:
    """Empty if FFmpeg cannot read the picture."""
    decoder, data = av.CodecContext.create(read_header(path).decoder, "r"), path.read_bytes()
    assert isinstance(decoder, av.VideoCodecContext)
    decoder.thread_count, packet = 1, av.Packet(len(data))
    packet.update(data)
    with suppress(av.FFmpegError, IndexError):
        return [*decoder.decode(packet), *decoder.decode(None)][0].format.name
    return ""
