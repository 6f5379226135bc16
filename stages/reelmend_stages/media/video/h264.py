"""Access copies: H.264 in MP4."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from reelmend import Picture, PixelFormat
from reelmend_stages.media.colour.conversion import to_yuv, yuv_tags
from reelmend_stages.media.origin import FULL_RANGE, ColourTags, origin_of, timeline_of
from reelmend_stages.media.planes import planar_name
from reelmend_stages.media.video.profiles import QuickTimeProfile

_FORMAT = PixelFormat("yuv", 8, (2, 2))  # the one format that every player shows


class H264(QuickTimeProfile):
    container, codec = "mp4", "libx264"
    muxer_options = {"movflags": "+faststart"}
    held_tags = frozenset(
        {"title", "artist", "album_artist", "composer", "album", "date", "comment", "genre", "copyright", "grouping"}
        | {"lyrics", "description", "synopsis", "show", "episode_id", "network", "keywords", "creation_time"}
    )

    @cached_property
    def _is_steady(self) -> bool:
        timeline = timeline_of(self.clip)
        return bool(np.ptp(np.diff(timeline.ticks)) * float(timeline.time_base * self.clip.rate) < 0.5)

    @property
    def reorder_depth(self) -> int:
        """MP4 gives frames their lengths in the order of decoding, so a film that holds some has no B-frames."""
        return 2 if self._is_steady else 0

    @property
    def pixels(self) -> str:
        return planar_name(_FORMAT)

    @property
    def options(self) -> dict[str, str]:
        fields = f":{self.colour_tags.first_field}=1" if self.colour_tags.interlaced else ""
        order = "" if self.reorder_depth else ":bframes=0"
        return {"crf": str(self.crf), "preset": "fast", "x264-params": f"stitchable=1{fields}{order}"}

    @property
    def shape(self) -> tuple[int, int]:
        rows = 4 if self.colour_tags.interlaced else 2  # each field has chroma rows of its own
        return self.clip.height + -self.clip.height % rows, self.clip.width + self.clip.width % 2

    @property
    def colour_tags(self) -> ColourTags:
        return yuv_tags(super().colour_tags, self.clip.format, _FORMAT)

    def losses(self) -> list[str]:
        losses = ["H.264 is lossy", *super().losses()]
        if origin_of(self.clip).alpha:
            losses.append("alpha is left out")
        return losses

    def converted(self, picture: Picture) -> Picture:
        return to_yuv(
            picture, _FORMAT, self.shape, super().colour_tags, full_range=self.colour_tags.range == FULL_RANGE
        )

    def copies_sound(self, codec: str) -> bool:
        return codec in ("aac", "mp3", "ac3", "eac3", "alac", "flac", "opus")  # MP4 holds more than players play

    def sound_codec(self, codec: str, sample_format: str) -> str:
        return "aac"
