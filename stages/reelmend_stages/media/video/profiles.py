"""What `encode` needs to know of a kind of output."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import ClassVar

import av
from av.container import OutputContainer

from reelmend import Clip, Picture
from reelmend_stages.media.account import Item
from reelmend_stages.media.files import filtered
from reelmend_stages.media.formats import quicktime
from reelmend_stages.media.formats.header import Aperture
from reelmend_stages.media.origin import ColourTags, origin_of
from reelmend_stages.media.planes import pack, planar_name


@dataclass(frozen=True)
class Profile:
    """A container and a video codec, set up for one clip."""

    clip: Clip
    crf: float
    prores: str = "auto"

    container: ClassVar[str]
    segment_container: ClassVar[str] = "nut"
    muxer_options: ClassVar[Mapping[str, str]]
    codec: ClassVar[str]
    subtitle_codec: ClassVar[str] = "mov_text"
    """What to convert subtitles to when they cannot be copied."""
    holds_gaps: ClassVar[bool] = False
    """Whether players leave a gap between two packets of sound, rather than close it up."""
    held_tags: ClassVar[frozenset[str] | None] = None
    """The file tags that the container has a place for; None for any."""

    @property
    def reorder_depth(self) -> int:
        """How many frames early a frame may have to be decoded."""
        return 0

    @property
    def encoder(self) -> str:
        return self.codec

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
    def colour_tags(self) -> ColourTags:
        return origin_of(self.clip).colour_tags

    @property
    def aperture(self) -> Aperture | None:
        """The source's, unless a stage has changed the picture's size."""
        aperture = self.colour_tags.aperture
        return aperture.grown_to(self.shape) if aperture and aperture.shape == self.clip.shape else None

    def held(self) -> set[Item]:
        """Which of a source's properties the output can state, or has no need to."""
        held = {Item.RATE, Item.TIMECODE, Item.ASPECT, Item.ORIENTATION, Item.FIELD_ORDER, Item.VIDEO_LEVELS}
        held |= {Item.COLOURS, Item.STRAIGHT_ALPHA, Item.CHAPTERS}
        return held | {Item.APERTURE} if self.aperture else held

    def losses(self) -> list[str]:
        """How the output's pictures differ from those given."""
        given, losses = planar_name(self.clip.format, alpha=origin_of(self.clip).alpha), []
        if given != self.pixels:
            losses.append(f"the pictures are converted from {given} to {self.pixels}")
        if self.shape != self.clip.shape:
            losses.append(f"the edge is repeated to make a size that it takes, {self.shape[1]}x{self.shape[0]}")
        return losses

    def converted(self, picture: Picture) -> Picture:
        """The picture in the output's size and samples."""
        return picture

    def frame(self, picture: Picture) -> av.VideoFrame:
        frame = pack(self.converted(picture), self.pixels)
        # The codecs keep the field order in every frame, and players believe that over the container.
        return filtered(frame, "setfield", self.colour_tags.first_field) if self.colour_tags.interlaced else frame

    def tagged(self, packet: av.Packet) -> av.Packet:
        """A coded frame, with any tags that the encoder left out."""
        return packet

    def copies_sound(self, codec: str) -> bool:
        """Whether sound in this codec is worth trying to copy."""
        return True

    def sound_codec(self, codec: str, sample_format: str) -> str:
        """What to convert sound of this codec to when it cannot be copied."""
        raise NotImplementedError

    def add_stream(self, output: OutputContainer) -> av.VideoStream:
        options = {**self.options, "chroma_sample_location": self.colour_tags.chroma_siting}
        stream = output.add_stream(self.encoder, rate=self.clip.rate, options=options)
        assert isinstance(stream, av.VideoStream)
        encoder, tags = stream.codec_context, self.colour_tags
        encoder.height, encoder.width = self.shape
        encoder.pix_fmt, encoder.time_base, encoder.thread_count = self.pixels, 1 / Fraction(self.clip.rate), 1
        encoder.color_range, encoder.colorspace = tags.range, tags.matrix
        encoder.color_primaries, encoder.color_trc = tags.primaries, tags.transfer
        encoder.field_order = tags.field_order
        if tags.aspect:
            encoder.sample_aspect_ratio = tags.aspect
        stream.set_display_matrix(tags.display_matrix)
        return stream

    def segment_encoder(self, stream: av.VideoStream) -> Callable[[av.VideoFrame | None], list[av.Packet]]:
        """What codes a segment's frames for its stream. It is given None after the last."""
        return stream.encode

    def before_join(self, stream: av.VideoStream) -> None:
        """Adjust the whole film's stream, before its header is written."""

    def after_join(self, path: Path, languages: Sequence[str | None]) -> None:
        """Finish the whole film's file, whose streams are in these languages."""


class QuickTimeProfile(Profile):
    """What .mov and .mp4 share."""

    def held(self) -> set[Item]:
        is_opaque = "a" not in self.pixels  # then a loss has said that alpha is left out
        return super().held() | ({Item.PREMULTIPLIED_ALPHA, Item.EXTRA_CHANNEL} if is_opaque else set())

    def before_join(self, stream: av.VideoStream) -> None:
        if self.aperture:
            quicktime.make_room(stream)

    def after_join(self, path: Path, languages: Sequence[str | None]) -> None:
        if self.aperture:
            quicktime.write_aperture(path, self.aperture)
