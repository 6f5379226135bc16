"""The kinds of video that `encode` writes, by the suffix of the output."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import ClassVar

import av
import numpy as np
from av.container import OutputContainer
from av.video.reformatter import Interpolation

from reelmend import Clip, InputError, Picture, PixelFormat
from reelmend_stages.media.origin import FULL_RANGE, UNSPECIFIED, VIDEO_RANGE, Look, origin_of
from reelmend_stages.media.planes import pack, planar_name

_BT709, _RGB_MATRIX = 1, 0


@dataclass(frozen=True)
class Profile:
    """A container and a video codec, set up for one clip."""

    clip: Clip
    crf: float

    container: ClassVar[str]
    muxer_options: ClassVar[Mapping[str, str]]
    codec: ClassVar[str]
    reorder_depth: ClassVar[int] = 0
    """How many frames early a frame may have to be decoded."""

    @property
    def pixels(self) -> str:
        """The output's pixel format."""
        raise NotImplementedError

    @property
    def options(self) -> dict[str, str]:
        raise NotImplementedError

    @property
    def shape(self) -> tuple[int, int]:
        return self.clip.shape

    @property
    def look(self) -> Look:
        return origin_of(self.clip).look

    def losses(self) -> list[str]:
        """How the output's pictures differ from those given."""
        return []

    def frame(self, picture: Picture) -> av.VideoFrame:
        return pack(picture, self.pixels)

    def copies_sound(self, codec: str) -> bool:
        """Whether sound in this codec is worth trying to copy."""
        return True

    def sound_codec(self, sample_format: str) -> str:
        """What to convert sound to when it cannot be copied."""
        raise NotImplementedError

    def add_stream(self, output: OutputContainer) -> av.VideoStream:
        stream = output.add_stream(self.codec, rate=self.clip.rate, options=self.options)
        assert isinstance(stream, av.VideoStream)
        encoder, look = stream.codec_context, self.look
        encoder.height, encoder.width = self.shape
        encoder.pix_fmt, encoder.time_base, encoder.thread_count = self.pixels, 1 / Fraction(self.clip.rate), 1
        encoder.color_range, encoder.colorspace = look.range, look.matrix
        encoder.color_primaries, encoder.color_trc = look.primaries, look.transfer
        encoder.field_order = look.field_order
        if look.aspect:
            encoder.sample_aspect_ratio = look.aspect
        stream.set_display_matrix(look.display_matrix)
        return stream


class Ffv1(Profile):
    container, codec = "matroska", "ffv1"
    muxer_options = {"write_crc32": "0"}  # the slices have their own CRCs, and a second pass would slow the join

    @property
    def pixels(self) -> str:
        name = planar_name(self.clip.format, alpha=origin_of(self.clip).alpha)
        return {"gbrp": "bgr0", "gbrap": "bgra"}.get(name, name)  # FFV1 takes 8-bit RGB only packed

    @property
    def options(self) -> dict[str, str]:
        # Rice codes and the small context are the fastest settings, within 3% of the smallest on grainy film.
        return {"level": "3", "g": "1", "slicecrc": "1", "coder": "rice", "context": "0"}

    def sound_codec(self, sample_format: str) -> str:
        exact = {"u8": "pcm_u8", "s16": "pcm_s16le", "s32": "pcm_s32le", "flt": "pcm_f32le"}
        return exact.get(sample_format.removesuffix("p"), "pcm_f64le")


class H264(Profile):
    container, codec, reorder_depth = "mp4", "libx264", 2
    muxer_options = {"movflags": "+faststart"}

    @property
    def pixels(self) -> str:
        return "yuv420p"  # the one format that every player shows

    @property
    def options(self) -> dict[str, str]:
        return {"crf": str(self.crf), "preset": "fast", "x264-params": "stitchable=1"}

    @property
    def shape(self) -> tuple[int, int]:
        return self.clip.height + self.clip.height % 2, self.clip.width + self.clip.width % 2

    @property
    def look(self) -> Look:
        look = super().look
        if self.clip.format.family == "rgb":
            return replace(look, range=VIDEO_RANGE, matrix=_BT709)
        if self.clip.format.family == "grey":  # untagged grey is full range by custom, and untagged YUV is not
            look = replace(look, range=look.range or FULL_RANGE)
        return replace(look, matrix=UNSPECIFIED) if look.matrix == _RGB_MATRIX else look

    def losses(self) -> list[str]:
        losses = ["H.264 is lossy"]
        if (given := planar_name(self.clip.format)) != self.pixels:
            losses.append(f"the pictures are converted from {given} to {self.pixels}")
        if self.shape != self.clip.shape:
            losses.append(f"the edge is repeated to make the size even, {self.shape[1]}x{self.shape[0]}")
        if origin_of(self.clip).alpha:
            losses.append("alpha is left out")
        if self.look.interlaced:
            losses.append("each pair of fields is coded as one frame")
        return losses

    def frame(self, picture: Picture) -> av.VideoFrame:
        picture = _padded(picture, self.shape)
        frame, look = pack(picture, planar_name(picture.format)), self.look
        if picture.format.family == "rgb":
            exact = Interpolation.BICUBIC | Interpolation.ACCURATE_RND
            return frame.reformat(
                format=self.pixels, dst_colorspace="ITU709", dst_color_range=VIDEO_RANGE, interpolation=exact, threads=1
            )
        frame.color_range = look.range
        return frame.reformat(format=self.pixels, threads=1)

    def copies_sound(self, codec: str) -> bool:
        return codec in ("aac", "mp3", "ac3", "eac3", "alac", "flac", "opus")  # MP4 holds more than players play

    def sound_codec(self, sample_format: str) -> str:
        return "aac"


def choose_profile(path: Path, clip: Clip, crf: float) -> Profile:
    kinds: dict[str, type[Profile]] = {".mkv": Ffv1, ".mp4": H264}
    if path.suffix.lower() not in kinds:
        kind = f"{path.suffix} is not supported" if path.suffix else "it has no suffix"
        raise InputError(f"Cannot write {path}: {kind}. Use .mkv for lossless FFV1, or .mp4 for H.264.")
    return kinds[path.suffix.lower()](clip, crf)


def _padded(picture: Picture, shape: tuple[int, int]) -> Picture:
    """The picture grown to `shape` by repeating its edge, and given neutral chroma if it is grey."""
    pixel_format, planes = picture.format, picture.planes
    if pixel_format.family == "grey":
        pixel_format = PixelFormat("yuv", pixel_format.depth, (2, 2))
        neutral = np.full(pixel_format.plane_shapes(*shape)[1], 1 << (pixel_format.depth - 1), pixel_format.dtype)
        planes = planes[0], neutral, neutral
    if shape != picture.shape:
        planes = tuple(
            np.pad(plane, ((0, rows - plane.shape[0]), (0, columns - plane.shape[1])), "edge")
            for plane, (rows, columns) in zip(planes, pixel_format.plane_shapes(*shape), strict=True)
        )
    return Picture(planes, pixel_format)
