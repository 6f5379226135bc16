"""Lossless masters: FFV1 version 3 in Matroska."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from functools import cached_property
from pathlib import Path

import av
import numpy as np

from reelmend import Picture
from reelmend_stages.media.account import Item
from reelmend_stages.media.formats.matroska import make_room, write_display
from reelmend_stages.media.origin import origin_of
from reelmend_stages.media.planes import pack, planar_name, unpack
from reelmend_stages.media.video.profiles import Profile
from reelmend_stages.media.video.slices import BATCH, GRIDS, Slicing, is_telling

# Rice codes and the small context are the fastest settings, and within 3% of the smallest.
# Above 8 bits FFmpeg uses its range coder whatever is asked. The number of slices hardly matters.
_OPTIONS = {"level": "3", "g": "1", "slicecrc": "1", "coder": "rice", "context": "0"}
_SLICE_COUNTS = [0, *(down * across for down, across in GRIDS)]
"""0 leaves the choice to FFmpeg; the others are the grids that it knows."""


class _Encoder:
    """FFmpeg's, until a frame has shown that `Slicing` writes the same bytes."""

    def __init__(self, stream: av.VideoStream) -> None:
        self.waiting: list[av.VideoFrame] = []
        self._coder: av.VideoStream | Slicing = stream
        self._has_tried = False

    def encode(self, frame: av.VideoFrame | None) -> list[av.Packet]:
        """None asks for the frames that are waiting."""
        if isinstance(self._coder, Slicing):
            self.waiting += [frame] if frame else []
            if frame and len(self.waiting) < BATCH:
                return []
            frames, self.waiting = self.waiting, []
            return self._coder.encode(frames)
        packets = self._coder.encode(frame) if frame else []
        if frame and packets and not self._has_tried and is_telling(frame, packets[0]):
            self._has_tried = True
            if slicing := Slicing.learn(frame, packets[0]):
                self._coder.container.close()  # FFmpeg's encoder holds 25 times a frame's memory
                self._coder = slicing
        return packets


class Ffv1(Profile):
    container, codec, subtitle_codec = "matroska", "ffv1", "subrip"
    holds_gaps = True
    muxer_options = {
        "write_crc32": "1",  # the slices have their own CRCs, but sound and headers have no other
        "avoid_negative_ts": "disabled",  # or sound that starts before zero would delay every frame
    }

    @property
    def pixels(self) -> str:
        name = planar_name(self.clip.format, alpha=origin_of(self.clip).alpha)
        return {"gbrp": "bgr0", "gbrap": "bgra"}.get(name, name)  # FFV1 takes 8-bit RGB only packed

    @property
    def options(self) -> dict[str, str]:
        return {**_OPTIONS, "slices": str(self._slices)}

    @cached_property
    def _slices(self) -> int:
        """At some odd sizes a grid of slices misses the last row or column of chroma. Find one that does not."""
        rows, columns = self.clip.format.subsampling
        if self.clip.height % rows == self.clip.width % columns == 0:
            return 0
        for slices in _SLICE_COUNTS:
            if self._is_lossless(slices):
                return slices
        raise ValueError("no grid of slices covers the picture")

    def _is_lossless(self, slices: int) -> bool:
        rng, pixel_format = np.random.default_rng(slices), self.clip.format
        shapes = pixel_format.plane_shapes(*self.shape)
        planes = tuple(np.tile(rng.integers(1, 256, size[1], pixel_format.dtype), (size[0], 1)) for size in shapes)
        encoder, decoder = av.CodecContext.create("ffv1", "w"), av.CodecContext.create("ffv1", "r")
        for codec in (encoder, decoder):
            codec.width, codec.height, codec.thread_count = self.clip.width, self.clip.height, 1
        encoder.pix_fmt, encoder.options = self.pixels, {**_OPTIONS, "slices": str(slices)}
        try:
            [packet] = encoder.encode(pack(Picture(planes, pixel_format), self.pixels))
            decoder.extradata = encoder.extradata
            return all(map(np.array_equal, unpack(decoder.decode(packet)[0]).planes, planes))
        except av.FFmpegError:
            return False

    def segment_encoder(self, stream: av.VideoStream) -> Callable[[av.VideoFrame | None], list[av.Packet]]:
        """One encoder serves every segment, as frames stand alone. A new one clears 20 times a frame's memory."""
        self._encoder.waiting.clear()  # of a segment that was abandoned

        def encode(frame: av.VideoFrame | None) -> list[av.Packet]:
            packets = self._encoder.encode(frame)
            for packet in packets:
                packet.stream = stream
            return packets

        return encode

    @cached_property
    def _encoder(self) -> _Encoder:
        return _Encoder(self.add_stream(av.open(io.BytesIO(), "w", format=self.segment_container)))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_encoder"}

    def losses(self) -> list[str]:
        return []

    def held(self) -> set[Item]:
        return super().held() | {Item.REEL, Item.HDR}

    @property
    def _states_display(self) -> bool:
        return bool(self.colour_tags.aspect or self.aperture or any(self.colour_tags.hdr))

    def before_join(self, stream: av.VideoStream) -> None:
        if self._states_display:
            make_room(stream)

    def after_join(self, path: Path, languages: Sequence[str | None]) -> None:
        if self._states_display:
            rows, columns = self.aperture.size if self.aperture else self.shape
            write_display(path, 0, self.colour_tags.aspect * columns / rows, self.aperture, self.colour_tags.hdr)

    def sound_codec(self, codec: str, sample_format: str) -> str:
        if "s24" in codec:
            return "pcm_s24le"
        exact = {"u8": "pcm_u8", "s16": "pcm_s16le", "s32": "pcm_s32le", "flt": "pcm_f32le"}
        return exact.get(sample_format, "pcm_f64le")
