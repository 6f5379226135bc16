"""What a source states, item by item, and what one output makes of each.

An output names what it holds. Whatever it does not name is lost and told, so a new item cannot go missing in silence.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple

from reelmend import Clip
from reelmend_stages.media.origin import UNSPECIFIED, VIDEO_RANGE, origin_of
from reelmend_stages.media.source_timecode import timecode_at

_MIDNIGHT = "00:00:00"  # what a file says when it has no timecode


class Fate(Enum):
    KEPT = auto()
    CONVERTED = auto()
    OUTDATED = auto()
    """Copied, though it is untrue of the output."""
    LOST = auto()


class Item(Enum):
    RATE = auto()
    TIMECODE = auto()
    REEL = auto()
    ASPECT = auto()
    APERTURE = auto()
    ORIENTATION = auto()
    FIELD_ORDER = auto()
    VIDEO_LEVELS = auto()
    COLOURS = auto()
    LOG = auto()
    HDR = auto()
    PER_FRAME_DATA = auto()
    PROFILE = auto()
    EXIF = auto()
    STRAIGHT_ALPHA = auto()
    PREMULTIPLIED_ALPHA = auto()
    EXTRA_CHANNEL = auto()
    HEADER_ONLY = auto()
    CHAPTERS = auto()


class Entry(NamedTuple):
    fate: Fate
    words: str
    """What the user is told, unless it is kept."""


@dataclass
class Account:
    name: str
    """The output's."""
    properties: dict[Item | str, Entry] = field(default_factory=dict)
    streams: dict[str, Entry] = field(default_factory=dict)

    def enter(self, stream: str, fate: Fate, words: str = "") -> None:
        self.streams[stream] = Entry(fate, words)

    def convert(self, what: Item | str, words: str) -> None:
        self.properties[what] = Entry(Fate.CONVERTED, words)

    def settle(self, clip: Clip, held: Collection[Item], held_tags: Collection[str] | None) -> None:
        """Enter each of the source's properties that is not yet entered. `held_tags` is None for all."""
        for item, words in stated(clip):
            self.properties.setdefault(item, Entry(Fate.KEPT if item in held else Fate.LOST, words))
        if lost := [tag for tag in origin_of(clip).tags if held_tags is not None and tag not in held_tags]:
            self.properties["tags"] = Entry(Fate.LOST, f"these tags are left out: {', '.join(lost)}")

    def notices(self, advice: str = "") -> Iterator[str]:
        """One for all the properties that are not kept, and one for each such stream."""
        if told := [words for fate, words in self.properties.values() if fate != Fate.KEPT]:
            yield f"{self.name}: {'; '.join(told)}. {advice}".rstrip()
        yield from (f"{self.name}: {words}" for fate, words in self.streams.values() if fate != Fate.KEPT)


def stated(clip: Clip) -> Iterator[tuple[Item, str]]:
    """Each property that the clip's source states, with the words for its loss."""
    origin = origin_of(clip)
    tags, metadata, timecode = origin.colour_tags, origin.metadata, timecode_at(clip, 0)
    rows, columns = tags.aperture.size if tags.aperture else (0, 0)
    is_alpha = origin.alpha and metadata.extra_is_alpha
    left_out = {
        Item.RATE: origin.states_rate and clip.frames > 1 and f"the rate of {float(clip.rate):.5g} frames a second",
        Item.TIMECODE: timecode and not timecode.startswith(_MIDNIGHT) and f"the timecode {timecode}",
        Item.REEL: origin.reel and f"the reel name {origin.reel}",
        Item.ASPECT: tags.aspect not in (0, 1)
        and f"the pixel aspect {tags.aspect.numerator}:{tags.aspect.denominator}",
        Item.APERTURE: tags.aperture and f"the clean aperture of {columns}x{rows}",
        Item.ORIENTATION: tags.display_matrix and "the orientation",
        Item.FIELD_ORDER: tags.interlaced and "the field order",
        Item.COLOURS: {tags.primaries, tags.transfer} != {UNSPECIFIED} and "the tag for primaries and transfer",
        Item.HDR: any(tags.hdr) and "the HDR mastering data",
        Item.PROFILE: metadata.profile and "the ICC profile",
        Item.EXIF: metadata.exif and "the EXIF data",
        Item.CHAPTERS: origin.chapters and "the list of chapters",
    }
    yield from ((item, f"{what} is left out") for item, what in left_out.items() if what)
    has_video_levels = tags.range == VIDEO_RANGE and clip.format.family != "yuv"
    others = {
        Item.VIDEO_LEVELS: has_video_levels and "it cannot say that black and white are at video levels",
        Item.LOG: clip.format.log and "it cannot say that the samples are log",
        Item.PER_FRAME_DATA: tags.per_frame_data
        and f"the source's frames hold {' and '.join(tags.per_frame_data)}, which cannot be carried",
        Item.STRAIGHT_ALPHA: is_alpha
        and not metadata.premultiplied
        and "it cannot say that alpha is not premultiplied",
        Item.PREMULTIPLIED_ALPHA: is_alpha and metadata.premultiplied and "it cannot say that alpha is premultiplied",
        Item.EXTRA_CHANNEL: origin.alpha
        and not is_alpha
        and "the extra channel is not alpha, but will be taken for it",
        Item.HEADER_ONLY: origin.header_only and f"it cannot hold the headers' {' or '.join(origin.header_only)}",
    }
    yield from ((item, words) for item, words in others.items() if words)
