"""Carry a source's sound and subtitles into an output."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import av
from av.container import InputContainer, OutputContainer
from av.stream import Discard

from reelmend_stages.media.files import fraction
from reelmend_stages.media.matroska import make_room
from reelmend_stages.media.tags import copy_stream_tags

_AAC_BITS_A_CHANNEL = 96_000
"""A second; transparent for FFmpeg's encoder."""


class Track(NamedTuple):
    stream: int
    convert_to: str | None = None
    priming: Fraction = Fraction(0)
    """Seconds of sound before zero that only prime the decoder, when the muxer would not mark them as such."""


class Span(NamedTuple):
    """The part of the source to keep, in seconds. An end that is None is the source's own."""

    start: Fraction | None = None
    stop: Fraction | None = None

    @property
    def shift(self) -> Fraction:
        """How much earlier everything comes in the output."""
        return self.start or Fraction(0)


def add_tracks(
    source: InputContainer, output: OutputContainer, tracks: Sequence[Track], span: Span
) -> Iterator[tuple[float, av.Packet]]:
    """Add the streams now, and return their packets with the second at which each is due."""
    carriers = {
        track.stream: (_Converter if track.convert_to else _Copier)(source.streams[track.stream], output, track, span)
        for track in tracks
    }
    timed = {index: carrier for index, carrier in carriers.items() if source.streams[index].type != "attachment"}
    return _carry(source, timed, span) if timed else iter([])


def _carry(source: InputContainer, carriers: dict[int, _Copier], span: Span) -> Iterator[tuple[float, av.Packet]]:
    for stream in source.streams:
        if stream.index not in carriers:
            stream.discard = Discard.all
    unfinished = set(carriers)
    for packet in source.demux([source.streams[index] for index in carriers]):
        carrier = carriers[packet.stream.index]
        if packet.size:
            yield from map(_due, carrier.carry(packet))
        if span.stop is not None and carrier.clock * carrier.time_base >= span.stop:
            unfinished.discard(packet.stream.index)
            if not unfinished:
                break
    for carrier in carriers.values():
        yield from map(_due, carrier.finish())


def is_spare(packet: av.Packet) -> bool:
    """Whether an edit list hides the packet, and it is not the last such, which primes the decoder."""
    return packet.is_discard and (packet.pts or 0) + (packet.duration or 0) < 0


def _due(packet: av.Packet) -> tuple[float, av.Packet]:
    return (packet.pts or 0) * float(packet.time_base), packet


class _Copier:
    """Moves one stream's packets as they are, keeping those that start within the span."""

    def __init__(self, stream: Any, output: OutputContainer, track: Track, span: Span) -> None:
        self.source, self.span, self.time_base = stream, span, fraction(stream.time_base)
        self.codec = stream.codec_context
        self.clock = 0
        """Where the last packet ended, in the source's ticks."""
        self.last: int | None = None
        self.delay = round(track.priming / self.time_base)
        self.target = self._add_stream(output, track)
        copy_stream_tags(stream, self.target)
        if track.priming:
            make_room(self.target)

    def _add_stream(self, output: OutputContainer, track: Track) -> Any:
        return output.add_stream_from_template(self.source, opaque=True)

    def carry(self, packet: av.Packet) -> list[av.Packet]:
        start = self._advance(packet)
        if self.span != Span():
            if self.source.type == "audio" and self.codec.name.startswith("pcm_"):
                start, packet = self._cut_samples(start, packet)
            elif not self._within(start * self.time_base):
                return []
            start -= round(self.span.shift / self.time_base)
        if not packet.size or is_spare(packet):
            return []
        start += self.delay
        self.last = start if self.last is None else max(start, self.last + (self.source.type == "audio"))
        packet.pts = packet.dts = self.last
        packet.stream = self.target
        return [packet]

    def finish(self) -> list[av.Packet]:
        return []

    def _advance(self, packet: av.Packet) -> int:
        start = self.clock if packet.pts is None else packet.pts
        self.clock = start + (packet.duration or 0)
        return start

    def _within(self, second: Fraction) -> bool:
        start, stop = self.span
        return (start is None or second >= start) and (stop is None or second < stop)

    def _kept(self, second: Fraction, samples: int) -> range:
        """Which of the samples that start at `second` lie within the span."""
        ends = [None if end is None else max(0, round((end - second) * self.codec.sample_rate)) for end in self.span]
        return range(samples)[ends[0] : ends[1]]

    def _cut_samples(self, start: int, packet: av.Packet) -> tuple[int, av.Packet]:
        """Uncompressed sound can be cut at any sample."""
        bits = "".join(filter(str.isdigit, self.codec.name))
        width = int(bits or 8) // 8 * self.codec.channels
        kept, ticks = self._kept(start * self.time_base, packet.size // width), self.codec.sample_rate * self.time_base
        cut = av.Packet(bytes(packet)[kept.start * width : kept.stop * width])
        cut.time_base, cut.duration, cut.is_keyframe = self.time_base, round(len(kept) / ticks), True
        return start + round(kept.start / ticks), cut


class _Converter(_Copier):
    """Decodes one sound stream and encodes it again."""

    def _add_stream(self, output: OutputContainer, track: Track) -> Any:
        codec, rate, layout = av.Codec(str(track.convert_to), "w"), self.codec.sample_rate, self.codec.layout.name
        rate = rate if rate in (codec.audio_rates or [rate]) else 48000
        layout = f"{self.codec.channels}c" if layout.endswith("channels") else layout  # unnamed: the usual order
        bit_rate = _AAC_BITS_A_CHANNEL * self.codec.channels
        return output.add_stream(codec.name, rate=rate, layout=layout, bit_rate=bit_rate)

    def carry(self, packet: av.Packet) -> list[av.Packet]:
        second, packets = self._advance(packet) * self.time_base, []
        rate = self.codec.sample_rate
        try:
            frames = self.source.decode(packet)
        except av.InvalidDataError:
            return []  # a recording often starts in the middle of a packet; the timestamps keep the rest in step
        for frame in frames:
            second = second if frame.pts is None else frame.pts * self.time_base
            if kept := self._kept(second, frame.samples):
                step = 1 if frame.format.is_planar else self.codec.channels
                samples = frame.to_ndarray()[:, kept.start * step : kept.stop * step].copy()
                cut = av.AudioFrame.from_ndarray(samples, frame.format.name, self.target.codec_context.layout.name)
                start = round((second - self.span.shift) * rate) + kept.start
                if self.last is not None and start - self.last < rate // 500:  # within the rounding of timestamps
                    start = self.last
                cut.sample_rate, cut.time_base, cut.pts, self.last = rate, Fraction(1, rate), start, start + len(kept)
                packets += self.target.encode(cut)
            second += Fraction(frame.samples, rate)
        return packets

    def finish(self) -> list[av.Packet]:
        return self.target.encode()
