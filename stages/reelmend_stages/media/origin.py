"""What a source hands to sinks in `Clip.origin`, so that an output differs from its input only in the repairs."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
from av.container import InputContainer

from reelmend import Clip
from reelmend_stages.media.clock import Restart
from reelmend_stages.media.colour.hdr import Hdr, per_frame_data
from reelmend_stages.media.files import filtered, logged, open_video
from reelmend_stages.media.formats.header import Aperture, ImageMetadata
from reelmend_stages.media.sequence.series import PictureSeries
from reelmend_stages.media.streams import SourceStream

FULL_RANGE, VIDEO_RANGE = 2, 1
BT709_MATRIX = 1
UNSPECIFIED = 2
"""H.273's code for an unknown matrix, transfer or set of primaries."""
_FIELD_ORDERS = {"T": 2, "B": 3}
_TOP_FIELD_FIRST = 2, 4
_ROUNDING = 0.001  # seconds
FINEST_CLOCK = 120_000
"""Ticks a second. QuickTime's 32 bits then last five hours."""


@dataclass(frozen=True)
class ColourTags:
    """How the samples are to be shown, in FFmpeg's codes."""

    range: int = 0
    matrix: int = UNSPECIFIED
    primaries: int = UNSPECIFIED
    transfer: int = UNSPECIFIED
    aspect: Fraction = Fraction(0)
    """A pixel's width over its height; 0 when unknown."""
    field_order: int = 0
    display_matrix: tuple[int, ...] | None = None
    """Rotation and mirroring."""
    chroma_siting: str = "unspecified"
    hdr: Hdr = field(default_factory=Hdr)
    per_frame_data: tuple[str, ...] = ()
    aperture: Aperture | None = None

    @classmethod
    def of(cls, frame: av.VideoFrame, aspect: Fraction = Fraction(0), field_order: int = 0) -> ColourTags:
        colour_range = FULL_RANGE if frame.format.name.startswith("yuvj") else int(frame.color_range)
        # PyAV frees the name of an ICC profile twice, and aborts, once it has listed a frame's side data.
        side_data = filtered(frame, "sidedata", "mode=delete:type=ICC_PROFILE").side_data
        turn = side_data.get("DISPLAYMATRIX")
        matrix = None if turn is None else tuple(np.frombuffer(turn, np.int32).tolist())
        codes = int(frame.colorspace), int(frame.color_primaries), int(frame.color_trc)
        with logged(av.logging.INFO) as lines:
            filtered(frame, "showinfo", "checksum=0")
        shown = dict(re.findall(r" (cl|i):(\w+)", "".join(message for _, _, message in lines)))
        field_order = field_order or _FIELD_ORDERS.get(shown.get("i", ""), 0)
        siting = shown.get("cl", "unspecified")
        return cls(
            colour_range, *codes, aspect, field_order, matrix, siting, Hdr.of(side_data), per_frame_data(side_data)
        )

    def completed(self, stated: ColourTags, *, is_yuv: bool) -> ColourTags:
        """With the container's colours wherever the frames state none. Some encoders write 0 for none."""
        unstated = 0, UNSPECIFIED

        def either(own: int, other: int) -> int:
            return next((code for code in (own, other) if code not in unstated), UNSPECIFIED)

        return replace(
            self,
            range=self.range or stated.range,
            matrix=either(self.matrix, stated.matrix) if is_yuv else self.matrix,
            primaries=either(self.primaries, stated.primaries),
            transfer=either(self.transfer, stated.transfer),
        )

    @property
    def interlaced(self) -> bool:
        return self.field_order > 1

    @property
    def first_field(self) -> str:
        return "tff" if self.field_order in _TOP_FIELD_FIRST else "bff"


@dataclass(frozen=True, eq=False)
class Timeline:
    """When each frame is shown."""

    ticks: np.ndarray
    """The start of each frame, and then the end of the last."""
    time_base: Fraction

    @classmethod
    def steady(cls, frames: int, rate: Fraction) -> Timeline:
        return cls(np.arange(frames + 1), 1 / rate)

    def unrounded(self, rate: Fraction) -> Timeline:
        """A steady rate that was rounded to milliseconds, made exact. Editors would take it for a variable one."""
        counts, scale = np.arange(len(self.ticks)), math.lcm(rate.numerator, 1000)
        errors = (self.ticks - self.ticks[0] - counts * float(1000 / rate))[:-1]
        if self.time_base != Fraction(1, 1000) or np.ptp(errors) > 1.001 or scale > FINEST_CLOCK:
            return self
        return Timeline(self.ticks[0] * (scale // 1000) + counts * int(scale / rate), Fraction(1, scale))

    def seconds(self, frame: int) -> Fraction:
        return int(self.ticks[frame]) * self.time_base


class Timecode(NamedTuple):
    text: str
    second: Fraction
    """When the frame that has it is shown."""


@dataclass(frozen=True, eq=False)
class Origin:
    colour_tags: ColourTags = field(default_factory=ColourTags)
    alpha: bool = False
    timeline: Timeline | None = None
    """None for pictures, which follow the clip's rate."""
    video: Path | None = None
    """The file to take sound, subtitles, chapters and tags from."""
    stream: int = 0
    """Which of that file's streams the pictures came from; -1 when it is the WAV of a sequence."""
    zero: Fraction | None = None
    """The second at which outputs start, when that is not 0: on an MPEG clock, or after `retimed`."""
    end: Fraction | None = None
    """The second at which outputs stop, when the last frames have been cut off."""
    metadata: ImageMetadata = field(default_factory=ImageMetadata)
    """From a picture file, or the first of a folder."""
    jpeg: Path | None = None
    """That file, when it is a JPEG."""
    series: PictureSeries | None = None
    """The picture files. The timeline's ticks are then their frames, whatever has been trimmed or added."""
    pixels: str = ""
    """FFmpeg's name for the pixel format in which the video decodes."""
    streams: tuple[SourceStream, ...] = ()
    """The other streams of `video` that the job carries."""
    search_depth: int = 0
    """The bytes of `video` that must be searched to find them all; 0 unless one starts late."""
    restarts: tuple[Restart, ...] = ()
    """Where its clock starts again. The timeline and `streams` are on a clock that runs on."""
    chapters: int = 0
    tags: tuple[str, ...] = ()
    """The names of the file's own tags."""
    timecode: Timecode | None = None
    later_timecodes: tuple[Timecode, ...] = ()
    """Each that a tape jumps to, in order."""
    reel: str = ""
    aspects: tuple[tuple[Fraction, Fraction], ...] = ()
    """When the pixels' aspect changes: each, after the second at which it begins."""
    lead: Fraction = Fraction(0)
    """Seconds for which the source plays before its first frame."""
    states_rate: bool = False
    stretch: Fraction = Fraction(1)
    """How many times as long the frames last as the source says, once the job has set their rate."""
    header_only: tuple[str, ...] = ()
    """What the pictures' headers state that only a file of their own kind can hold."""

    @property
    def is_retimed(self) -> bool:
        return self.stretch != 1

    def open(self) -> InputContainer:
        """`video`, with all of `streams`."""
        assert self.video is not None
        return open_video(self.video, depth=self.search_depth)


def origin_of(clip: Clip) -> Origin:
    """The clip's origin; a blank one when another package's source made the clip."""
    return clip.origin if isinstance(clip.origin, Origin) else Origin()


def timeline_of(clip: Clip) -> Timeline:
    """The source's own timestamps, unless a stage has changed the clip's length."""
    timeline = origin_of(clip).timeline
    if timeline is None or len(timeline.ticks) != clip.frames + 1:
        return Timeline.steady(clip.frames, clip.rate)
    return timeline


def frame_at(clip: Clip, second: float) -> int:
    """The frame that is on screen then, or else the nearest."""
    timeline = timeline_of(clip)
    tick = (second + _ROUNDING) / float(timeline.time_base)
    return int(np.clip(np.searchsorted(timeline.ticks, tick, "right") - 1, 0, clip.frames - 1))


def retimed(clip: Clip, frames: range) -> Clip:
    """The clip with only these frames, its sound still in step. Those beyond either end are new, at the clip's rate."""
    origin, timeline = origin_of(clip), timeline_of(clip)
    edges = np.arange(frames.start, frames.stop + 1)
    old = edges.clip(0, clip.frames)
    ticks = timeline.ticks[old] + np.rint((edges - old) / float(clip.rate * timeline.time_base)).astype(np.int64)
    new = Timeline(ticks, timeline.time_base)
    if frames.start:
        origin = replace(origin, lead=Fraction(0))
    if frames.start > 0:
        origin = replace(origin, zero=new.seconds(0))
    elif frames.start < 0:
        origin = replace(origin, zero=(origin.zero or 0) + new.seconds(0) - timeline.seconds(0))
    if frames.stop < clip.frames:
        origin = replace(origin, end=new.seconds(len(frames)))
    return replace(clip, frames=len(frames), origin=replace(origin, timeline=new))


def with_usual_aspect(clip: Clip, frames: range) -> Clip:
    """The clip with the aspect that most of these frames have."""
    origin, timeline = origin_of(clip), timeline_of(clip)
    shares = dict.fromkeys((aspect for _, aspect in origin.aspects), 0)
    if origin.colour_tags.aspect not in shares:  # it never changes, or a stage has set another
        return clip
    begins = [float(second / timeline.time_base) - 0.5 for second, _ in origin.aspects[1:]]
    counts = np.bincount(np.searchsorted(begins, timeline.ticks[frames.start : frames.stop]), minlength=len(begins) + 1)
    for (_, aspect), count in zip(origin.aspects, counts, strict=True):
        shares[aspect] += count
    tags = replace(origin.colour_tags, aspect=max(shares, key=shares.__getitem__))
    return replace(clip, origin=replace(origin, colour_tags=tags))
