"""Copies for editing and grading: ProRes in QuickTime."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Literal

import av
import numpy as np
from pydantic import BeforeValidator

from reelmend import Picture, PixelFormat
from reelmend_stages.media.account import Item
from reelmend_stages.media.colour.conversion import to_yuv, yuv_tags
from reelmend_stages.media.formats.quicktime import write_languages
from reelmend_stages.media.origin import FULL_RANGE, VIDEO_RANGE, ColourTags, origin_of
from reelmend_stages.media.planes import planar_name
from reelmend_stages.media.source_timecode import timecode_at
from reelmend_stages.media.video.profiles import QuickTimeProfile

Flavour = Annotated[Literal["auto", "proxy", "lt", "422", "hq", "4444", "xq"], BeforeValidator(str)]
_NAMES = {"proxy": "422 Proxy", "lt": "422 LT", "422": "422", "hq": "422 HQ", "4444": "4444", "xq": "4444 XQ"}
"""In the order of FFmpeg's profile numbers."""
_COLOUR_TAGS = slice(22, 25)
"""Bytes of a coded frame (SMPTE RDD 36)."""
_PAL_MATRIX, _BT601_MATRIX = 5, 6  # H.273 has two codes for one matrix, and ProRes knows only the second
_SOUND_THAT_EDITORS_READ = "aac", "alac", "pcm_s16", "pcm_s24", "pcm_s32", "pcm_f32"


class ProRes(QuickTimeProfile):
    container, segment_container, codec = "mov", "mov", "prores"
    muxer_options = {"movflags": "+write_colr"}
    held_tags = frozenset(
        {"title", "artist", "author", "album", "date", "comment", "description", "genre", "copyright", "make", "model"}
        | {"location", "keywords", "creation_time"}
    )

    @property
    def encoder(self) -> str:
        return "prores_ks" if self.shape[1] % 2 else "prores_aw"  # nine times as fast, but only at even widths

    @property
    def pixels(self) -> str:
        return planar_name(self._format, alpha=self._keeps_alpha)

    @property
    def options(self) -> dict[str, str]:
        fields = {"flags": "+ildct"} if self.colour_tags.interlaced else {}
        return {"profile": str(list(_NAMES).index(self._flavour)), **fields}

    @property
    def shape(self) -> tuple[int, int]:
        return self.clip.height, self.clip.width + self.clip.width % self._format.subsampling[1]

    @property
    def colour_tags(self) -> ColourTags:
        tags = yuv_tags(super().colour_tags, self.clip.format, self._format)
        return replace(tags, range=VIDEO_RANGE, matrix=_BT601_MATRIX if tags.matrix == _PAL_MATRIX else tags.matrix)

    @property
    def _flavour(self) -> str:
        if self.prores != "auto":
            return self.prores
        full_chroma = self.clip.format.family != "grey" and self.clip.format.subsampling == (1, 1)
        return "4444" if full_chroma or origin_of(self.clip).alpha else "hq"

    @property
    def _format(self) -> PixelFormat:
        return PixelFormat("yuv", 10, (1, 1) if self._flavour in ("4444", "xq") else (1, 2))

    @property
    def _keeps_alpha(self) -> bool:
        return origin_of(self.clip).alpha and self._format.subsampling == (1, 1)

    def held(self) -> set[Item]:
        return super().held() | ({Item.REEL} if timecode_at(self.clip, 0) else set())  # the timecode track names it

    def losses(self) -> list[str]:
        losses = [f"ProRes {_NAMES[self._flavour]} is lossy", *super().losses()]
        if yuv_tags(super().colour_tags, self.clip.format, self._format).range == FULL_RANGE:
            losses.append("full range is scaled to video range")
        if origin_of(self.clip).alpha and not self._keeps_alpha:
            losses.append("alpha is left out")
        return losses

    def converted(self, picture: Picture) -> Picture:
        yuv = to_yuv(picture, self._format, self.shape, super().colour_tags, full_range=False)
        if picture.alpha is None or not self._keeps_alpha:
            return yuv
        return replace(yuv, alpha=np.rint(picture.alpha * (yuv.format.peak / picture.format.peak)).astype(np.uint16))

    def tagged(self, packet: av.Packet) -> av.Packet:
        # Players believe a frame's tags over the container's, and the encoder writes only the codes that it knows.
        tags = self.colour_tags
        memoryview(packet)[_COLOUR_TAGS] = bytes([tags.primaries, tags.transfer, tags.matrix])
        return packet

    def after_join(self, path: Path, languages: Sequence[str | None]) -> None:
        super().after_join(path, languages)
        write_languages(path, languages)

    def copies_sound(self, codec: str) -> bool:
        return codec.startswith(_SOUND_THAT_EDITORS_READ) and not codec.endswith("planar")

    def sound_codec(self, codec: str, sample_format: str) -> str:
        if codec.startswith(("pcm_s32", "pcm_f32")):
            return f"{codec[:7]}le"
        return "pcm_s16le" if sample_format.startswith(("u8", "s16")) else "pcm_s24le"
