"""What a source holds besides its pictures, as found before the run."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

_CREEP = 0.05  # seconds; shorter overlaps come from a recorder's fast clock, and timestamps can bear them
_PRECISION = ("u8", "s16", "s32", "flt", "s64", "dbl")


class SoundFormat(NamedTuple):
    rate: int
    channels: int
    layout: str
    samples: str
    """FFmpeg's name for the decoded samples, when they are packed."""

    def __str__(self) -> str:
        return f"{self.rate} Hz {self.layout}"


class SoundEdit(NamedTuple):
    """One stretch that an edit list plays, in seconds."""

    start: float
    stop: float
    delay: float
    """How much later its packets are due than FFmpeg says: it moves each cut to the end of a packet."""


@dataclass(frozen=True)
class Sound:
    """What decoding a whole track showed. Times are seconds on the source's clock."""

    start: float
    stop: float
    formats: tuple[tuple[float, SoundFormat], ...]
    """Each format, after the time at which it begins. Empty when nothing could be decoded."""
    gaps: tuple[float, ...] = ()
    overlaps: tuple[float, ...] = ()
    cuts: tuple[float, ...] = ()
    """Where an edit list leaves sound out."""
    faults: tuple[float, ...] = ()
    """The packets that the decoder refuses."""
    has_hidden_start: bool = False
    longest_packet: float = 0
    edits: tuple[SoundEdit, ...] = ()
    """Empty unless there are several."""
    longest_overlap: float = 0

    @property
    def widest(self) -> SoundFormat:
        """The one format that loses nothing of any of the track's."""
        formats = [found for _, found in self.formats]
        return max(formats, key=lambda found: found.channels)._replace(
            rate=max(found.rate for found in formats),
            samples=max((found.samples for found in formats), key=_PRECISION.index),
        )

    @property
    def is_spliced(self) -> bool:
        """Whether its packets, played one after another, would be wrong in any container."""
        return len(self.formats) > 1 or bool(self.cuts) or self.longest_overlap > _CREEP

    @property
    def is_regular(self) -> bool:
        return not (self.is_spliced or self.gaps or self.overlaps)


@dataclass(frozen=True)
class SourceStream:
    index: int
    kind: str
    """sound, subtitle, attachment, video or data."""
    codec: str
    name: str = ""
    """An attachment's file name."""
    is_text: bool = False
    sound: Sound | None = None
    unusable: str = ""
    """Why no output can have it."""

    def __str__(self) -> str:
        return f"{self.kind} stream {self.index}"
