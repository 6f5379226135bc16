"""Copy one stream's packets into an output. The converters build on this."""

from __future__ import annotations

import re
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import OutputContainer

from reelmend_stages.media.files import fraction
from reelmend_stages.media.formats.matroska import make_room
from reelmend_stages.media.streams import SourceStream
from reelmend_stages.media.video.tags import copy_stream_tags


class Track(NamedTuple):
    """How one of the source's streams goes into an output."""

    stream: SourceStream
    convert_to: str | None = None
    priming: Fraction = Fraction(0)
    """Seconds of sound before zero that only prime the decoder, when the muxer would not mark them as such."""
    from_zero: bool = False
    """Whether sound that starts late needs silence before it, as the output has no timestamps."""


class Span(NamedTuple):
    """The part of the source to keep, in seconds. An end that is None is the source's own."""

    start: Fraction | None = None
    stop: Fraction | None = None

    @property
    def shift(self) -> Fraction:
        """How much earlier everything comes in the output."""
        return self.start or Fraction(0)

    def heard(self, track: Track) -> tuple[float, float]:
        """The seconds of the output between which a sound track plays."""
        sound = track.stream.sound
        assert sound is not None
        start = sound.start if self.start is None else max(sound.start, float(self.start))
        stop = sound.stop if self.stop is None else min(sound.stop, float(self.stop))
        return 0 if track.from_zero else start - float(self.shift), stop - float(self.shift)


def is_plain_pcm(codec: str) -> bool:
    """Whether its packets are bare samples, which can be cut anywhere."""
    return bool(re.fullmatch(r"pcm_([suf]\d+([lb]e)?|alaw|mulaw)", codec))


def is_spare(packet: av.Packet) -> bool:
    """Whether an edit list hides the packet, and it is not the last before zero, which primes the decoder."""
    start = packet.pts or 0
    return packet.is_discard and not start < 0 <= start + (packet.duration or 0)


class Copier:
    """Moves one stream's packets as they are, keeping those that start within the span."""

    def __init__(self, stream: Any, output: OutputContainer, track: Track, span: Span, stretch: Fraction) -> None:
        self.source, self.track, self.span, self.codec = stream, track, span, stream.codec_context
        self.time_base = fraction(stream.time_base) * stretch
        self.clock = 0
        """Where the last packet ended, in the source's ticks."""
        self.last: int | None = None
        # QuickTime needs times that rise. TrueHD has several packets to one of Matroska's milliseconds.
        self._least_step = int(stream.type == "audio" and output.format.name != "matroska")
        self.target = self._add_stream(output)
        copy_stream_tags(stream, self.target)
        if track.priming:
            make_room(self.target)
        sound = track.stream.sound
        if sound and sound.has_hidden_start and span.start is None and is_plain_pcm(track.stream.codec):
            self.span = Span(Fraction(0), span.stop)

    def _add_stream(self, output: OutputContainer) -> Any:
        return output.add_stream_from_template(self.source, opaque=True)

    def carry(self, packet: av.Packet) -> Iterable[av.Packet]:
        start = self.clock if packet.pts is None else packet.pts
        self.clock = start + (packet.duration or 0)
        if is_spare(packet):
            return []
        if self.span != Span():
            if is_plain_pcm(self.track.stream.codec):
                start, packet = self._cut_samples(start, packet)
            elif self.source.type == "subtitle" and packet.duration:
                start, packet = self._cut_line(start, packet)
            elif not self._within(start * self.time_base):
                return []
            start -= round(self.span.shift / self.time_base)
        if not packet.size:
            return []
        if self.track.priming:
            start += round(self.track.priming / self.time_base)
        self.last = start if self.last is None else max(start, self.last + self._least_step)
        packet.pts = packet.dts = self.last
        packet.stream, packet.time_base = self.target, self.time_base
        return [packet]

    def finish(self) -> Iterable[av.Packet]:
        return []

    def _within(self, second: Fraction) -> bool:
        start, stop = self.span
        return (start is None or second >= start) and (stop is None or second < stop)

    def _cut_line(self, start: int, packet: av.Packet) -> tuple[int, av.Packet]:
        """A subtitle that is on screen at an end of the span is shortened."""
        first, last = (None if end is None else round(end / self.time_base) for end in self.span)
        start = start if first is None else max(start, first)
        packet.duration = max(0, (self.clock if last is None else min(self.clock, last)) - start)
        return start, packet if packet.duration else av.Packet()

    def _cut_samples(self, start: int, packet: av.Packet) -> tuple[int, av.Packet]:
        bits, rate = "".join(filter(str.isdigit, self.codec.name)), self.codec.sample_rate
        width, second, ticks = int(bits or 8) // 8 * self.codec.channels, start * self.time_base, rate * self.time_base
        first, last = (None if end is None else max(0, round((end - second) * rate)) for end in self.span)
        kept = range(packet.size // width)[first:last]
        cut = av.Packet(bytes(packet)[kept.start * width : kept.stop * width])
        cut.duration, cut.is_keyframe = round(len(kept) / ticks), True
        return start + round(kept.start / ticks), cut
