"""Carry a source's sound and subtitles into an output."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import av
import numpy as np
from av.container import InputContainer, OutputContainer
from av.stream import Discard
from av.subtitles.subtitle import SubtitleSet

from reelmend_stages.media.files import fraction
from reelmend_stages.media.formats.matroska import make_room
from reelmend_stages.media.video.tags import copy_stream_tags

_AAC_BITS_A_CHANNEL = 96_000
"""A second; transparent for FFmpeg's encoder."""
_PLAIN_FIELDS = b"0,0,Default,,0,0,0,,"
"""What FFmpeg puts before a subtitle's text: its order, layer, style and margins."""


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
    carriers = {track.stream: _carrier(source.streams[track.stream], output, track, span) for track in tracks}
    timed = {index: carrier for index, carrier in carriers.items() if source.streams[index].type != "attachment"}
    return _carry(source, timed, span) if timed else iter([])


def _carrier(stream: Any, output: OutputContainer, track: Track, span: Span) -> _Copier:
    converter = _SubtitleConverter if stream.type == "subtitle" else _SoundConverter
    return (converter if track.convert_to else _Copier)(stream, output, track, span)


def _carry(source: InputContainer, carriers: dict[int, _Copier], span: Span) -> Iterator[tuple[float, av.Packet]]:
    for stream in source.streams:
        if stream.index not in carriers:
            stream.discard = Discard.all
    unfinished = set(carriers)
    for packet in source.demux([source.streams[index] for index in carriers]):
        carrier = carriers[packet.stream.index]
        start = carrier.clock if packet.pts is None else packet.pts
        if packet.size:
            yield from map(_due, carrier.carry(packet))
        if span.stop is not None and start * carrier.time_base >= span.stop:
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

    def carry(self, packet: av.Packet) -> Iterable[av.Packet]:
        start = self._advance(packet)
        if self.span != Span():
            if self.source.type == "audio" and self.codec.name.startswith("pcm_"):
                start, packet = self._cut_samples(start, packet)
            elif self.source.type == "subtitle" and packet.duration:
                start, packet = self._cut_line(start, packet)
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

    def _cut_line(self, start: int, packet: av.Packet) -> tuple[int, av.Packet]:
        """A subtitle that is on screen at an end of the span is shortened."""
        first, last = (None if end is None else round(end / self.time_base) for end in self.span)
        start = start if first is None else max(start, first)
        packet.duration = max(0, (self.clock if last is None else min(self.clock, last)) - start)
        return start, packet if packet.duration else av.Packet()

    def _cut_samples(self, start: int, packet: av.Packet) -> tuple[int, av.Packet]:
        """Uncompressed sound can be cut at any sample."""
        bits = "".join(filter(str.isdigit, self.codec.name))
        width = int(bits or 8) // 8 * self.codec.channels
        kept, ticks = self._kept(start * self.time_base, packet.size // width), self.codec.sample_rate * self.time_base
        cut = av.Packet(bytes(packet)[kept.start * width : kept.stop * width])
        cut.time_base, cut.duration, cut.is_keyframe = self.time_base, round(len(kept) / ticks), True
        return start + round(kept.start / ticks), cut


class _SubtitleConverter(_Copier):
    """Writes a stream of text subtitles in another format, with its bold, italics and underlining."""

    def __init__(self, stream: Any, output: OutputContainer, track: Track, span: Span) -> None:
        super().__init__(stream, output, track, span)
        self._showing: list[tuple[int, bytes]] = []
        """Each line that is on screen, after the tick at which it ends."""
        self._since = 0

    def _add_stream(self, output: OutputContainer, track: Track) -> Any:
        # The source's own styles have sizes on a scale that the other format does not share, so take plain ones.
        plain: Any = av.CodecContext.create("subrip", "r")
        plain.open()
        stream: Any = output.add_stream(str(track.convert_to), time_base=Fraction(1, 1000))
        stream.codec_context.subtitle_header = plain.subtitle_header
        return stream

    def carry(self, packet: av.Packet) -> Iterable[av.Packet]:
        try:
            lines = self.codec.decode(packet)
        except av.FFmpegError:
            return  # a notice has said so
        start = self.clock if packet.pts is None else packet.pts
        yield from self._show_until(start)
        self._since = start
        texts = (line.ass.split(b",", _PLAIN_FIELDS.count(b","))[-1] for line in lines)
        self._showing += [(start + (packet.duration or 0), text) for text in texts]
        if self.target.codec_context.name != "mov_text":
            yield from self.finish()

    def finish(self) -> list[av.Packet]:
        return list(self._show_until(max((end for end, _ in self._showing), default=0)))

    def _show_until(self, tick: int) -> Iterator[av.Packet]:
        """Timed text shows one packet at a time, so lines that overlap are joined for as long as they do."""
        while self._showing and self._since < tick:
            stop = min(tick, *(end for end, _ in self._showing))
            if stop > self._since:
                text = _PLAIN_FIELDS + rb"{\r}\N".join(text for _, text in self._showing)
                line = self.target.codec_context.encode_subtitle(SubtitleSet.create(text, 0, 0))
                line.time_base, line.pts, line.duration = self.time_base, self._since, stop - self._since
                line.is_keyframe = True
                yield from super().carry(line)
            self._since, self._showing = stop, [(end, text) for end, text in self._showing if end > stop]


class _SoundConverter(_Copier):
    """Decodes one sound stream and encodes it again."""

    def _add_stream(self, output: OutputContainer, track: Track) -> Any:
        codec, rate, layout = av.Codec(str(track.convert_to), "w"), self.codec.sample_rate, self.codec.layout.name
        rate = rate if rate in (codec.audio_rates or [rate]) else 48000
        layout = f"{self.codec.channels}c" if layout.endswith("channels") else layout  # unnamed: the usual order
        bit_rate = _AAC_BITS_A_CHANNEL * self.codec.channels
        return output.add_stream(codec.name, rate=rate, layout=layout, bit_rate=bit_rate)

    def carry(self, packet: av.Packet) -> Iterable[av.Packet]:
        second, rate = self._advance(packet) * self.time_base, self.codec.sample_rate
        try:
            frames = self.source.decode(packet)
        except av.FFmpegError:
            return  # a notice has said so, and the gap is filled when the next packet comes
        for frame in frames:
            second = second if frame.pts is None else frame.pts * self.time_base
            if kept := self._kept(second, frame.samples):
                step = 1 if frame.format.is_planar else self.codec.channels
                samples = frame.to_ndarray()[:, kept.start * step : kept.stop * step].copy()
                start = round((second - self.span.shift) * rate) + kept.start
                if self.last is None:
                    self.last = start
                elif start - self.last >= rate // 500:  # more than the rounding of timestamps
                    yield from self._silence(start - self.last, samples[:, :step], frame.format.name)
                yield from self._encode(samples, frame.format.name)
            second += Fraction(frame.samples, rate)

    def _silence(self, length: int, sample: np.ndarray, sample_format: str) -> Iterator[av.Packet]:
        """QuickTime and many players close up a gap, which would put the rest out of step."""
        quiet, rate = np.full_like(sample, 128 if sample.dtype == np.uint8 else 0), self.codec.sample_rate
        for done in range(0, length, rate):
            yield from self._encode(np.tile(quiet, min(rate, length - done)), sample_format)

    def _encode(self, samples: np.ndarray, sample_format: str) -> list[av.Packet]:
        assert self.last is not None
        frame = av.AudioFrame.from_ndarray(samples, sample_format, self.target.codec_context.layout.name)
        frame.sample_rate, frame.time_base = self.codec.sample_rate, Fraction(1, self.codec.sample_rate)
        frame.pts, self.last = self.last, self.last + frame.samples
        return self.target.encode(frame)

    def finish(self) -> list[av.Packet]:
        return self.target.encode()
