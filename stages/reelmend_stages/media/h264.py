"""Access copies: H.264 in MP4."""

from __future__ import annotations

from dataclasses import replace

import av
import numpy as np
from av.video.reformatter import Interpolation

from reelmend import Picture, PixelFormat
from reelmend_stages.media.origin import FULL_RANGE, UNSPECIFIED, VIDEO_RANGE, Look, origin_of
from reelmend_stages.media.planes import pack, planar_name
from reelmend_stages.media.profiles import Profile

_BT709, _RGB_MATRIX = 1, 0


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
        if self.clip.format.subsampling != (2, 2):
            look = replace(look, chroma_siting="unspecified")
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
