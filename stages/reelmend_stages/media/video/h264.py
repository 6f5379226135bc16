"""Access copies: H.264 in MP4."""

from __future__ import annotations

from reelmend import Picture, PixelFormat
from reelmend_stages.media.colour.conversion import to_yuv, yuv_tags
from reelmend_stages.media.origin import FULL_RANGE, ColourTags, origin_of
from reelmend_stages.media.planes import planar_name
from reelmend_stages.media.video.profiles import Profile

_FORMAT = PixelFormat("yuv", 8, (2, 2))  # the one format that every player shows


class H264(Profile):
    container, codec, reorder_depth = "mp4", "libx264", 2
    muxer_options = {"movflags": "+faststart"}

    @property
    def pixels(self) -> str:
        return planar_name(_FORMAT)

    @property
    def options(self) -> dict[str, str]:
        fields = f":{self.colour_tags.first_field}=1" if self.colour_tags.interlaced else ""
        return {"crf": str(self.crf), "preset": "fast", "x264-params": f"stitchable=1{fields}"}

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

    def sound_codec(self, sample_format: str) -> str:
        return "aac"
