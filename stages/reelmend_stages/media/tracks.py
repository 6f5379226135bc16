"""Carry a source's sound and subtitles into an output."""

from __future__ import annotations

import io
from collections.abc import Callable, Iterator, Sequence
from fractions import Fraction
from itertools import islice
from typing import Any, NamedTuple

import av
from av.container import InputContainer, OutputContainer
from av.stream import Discard

from reelmend import InputError
from reelmend_stages.media.files import fraction, open_video
from reelmend_stages.media.origin import origin_of
from reelmend_stages.media.profiles import Profile
from reelmend_stages.media.tags import copy_stream_tags

_TRIAL_PACKETS = 4
_AAC_BITS_A_CHANNEL = 96_000
"""A second; transparent for FFmpeg's encoder."""


class Track(NamedTuple):
    stream: int
    convert_to: str | None = None


class Span(NamedTuple):
    """The part of the source to keep, in seconds. An end that is None is the source's own."""

    start: Fraction | None = None
    stop: Fraction | None = None

    @property
    def shift(self) -> Fraction:
        """How much earlier everything comes in the output."""
        return self.start or Fraction(0)


def plan_tracks(profile: Profile, name: str, notice: Callable[[str], None]) -> list[Track]:
    """Find how the output can hold each of the source's other streams, by trying in memory."""
    origin, tracks = origin_of(profile.clip), []
    if origin.video is None:
        return []
    with open_video(origin.video, probe=False) as source:
        others = [stream.index for stream in source.streams if stream.index != origin.stream]
        if not others:
            return []
    with open_video(origin.video) as source:
        for stream in (source.streams[index] for index in others):
            codec = stream.codec_context.codec.canonical_name if stream.codec_context else stream.type
            copyable = profile.copies_sound(codec) if stream.type == "audio" else stream.type != "video"
            if stream.type == "data" and "timecode" in stream.metadata:
                continue  # carried as a tag
            if copyable and _works(profile, Track(stream.index)):
                tracks.append(Track(stream.index))
            elif stream.type == "audio":
                tracks.append(_conversion(profile, stream, name))
                notice(f"{name}: sound stream {stream.index} is converted from {codec} to {tracks[-1].convert_to}.")
            else:
                notice(f"{name}: {stream.type} stream {stream.index} ({codec}) is left out, as it cannot be carried.")
    return tracks


def _conversion(profile: Profile, stream: Any, name: str) -> Track:
    if stream.codec_context and stream.format:
        track = Track(stream.index, profile.sound_codec(stream.format.name))
        if _works(profile, track):
            return track
    raise InputError(
        f"Sound stream {stream.index} of {origin_of(profile.clip).video} can be neither copied nor converted for "
        f"{name}. Write another kind of output, or remove that stream from the input."
    )


def _works(profile: Profile, track: Track) -> bool:
    video = origin_of(profile.clip).video
    assert video is not None
    try:
        with open_video(video) as source, av.open(io.BytesIO(), "w", format=profile.container) as output:
            profile.add_stream(output)
            packets = add_tracks(source, output, [track], Span())
            output.start_encoding()
            if source.streams[track.stream].type == "audio":  # the first subtitle may be an hour in
                for _, packet in islice(packets, _TRIAL_PACKETS):
                    output.mux(packet)
    except (av.FFmpegError, ValueError):
        return False
    return True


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


def _due(packet: av.Packet) -> tuple[float, av.Packet]:
    return (packet.pts or 0) * float(packet.time_base), packet


class _Copier:
    """Moves one stream's packets as they are, keeping those that start within the span."""

    def __init__(self, stream: Any, output: OutputContainer, track: Track, span: Span) -> None:
        self.source, self.span, self.time_base = stream, span, fraction(stream.time_base)
        self.clock = 0
        """Where the last packet ended, in the source's ticks."""
        self.last: int | None = None
        self.target = self._add_stream(output, track)
        copy_stream_tags(stream, self.target)

    def _add_stream(self, output: OutputContainer, track: Track) -> Any:
        return output.add_stream_from_template(self.source, opaque=True)

    def carry(self, packet: av.Packet) -> list[av.Packet]:
        start = self._advance(packet)
        if self.span != Span():
            if self.source.type == "audio" and self.source.codec_context.name.startswith("pcm_"):
                start, packet = self._cut_samples(start, packet)
            elif not self._within(start * self.time_base):
                return []
            start -= round(self.span.shift / self.time_base)
        if not packet.size or (packet.is_discard and self.clock < 0):  # the last hidden packet primes the decoder
            return []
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
        ends = [None if end is None else max(0, round((end - second) * self.source.sample_rate)) for end in self.span]
        return range(samples)[ends[0] : ends[1]]

    def _cut_samples(self, start: int, packet: av.Packet) -> tuple[int, av.Packet]:
        """Uncompressed sound can be cut at any sample."""
        bits = "".join(filter(str.isdigit, self.source.codec_context.name))
        width = int(bits or 8) // 8 * self.source.channels
        kept, ticks = self._kept(start * self.time_base, packet.size // width), self.source.sample_rate * self.time_base
        cut = av.Packet(bytes(packet)[kept.start * width : kept.stop * width])
        cut.time_base, cut.duration, cut.is_keyframe = self.time_base, round(len(kept) / ticks), True
        return start + round(kept.start / ticks), cut


class _Converter(_Copier):
    """Decodes one sound stream and encodes it again."""

    def _add_stream(self, output: OutputContainer, track: Track) -> Any:
        codec, rate, layout = av.Codec(str(track.convert_to), "w"), self.source.sample_rate, self.source.layout.name
        rate = rate if rate in (codec.audio_rates or [rate]) else 48000
        layout = f"{self.source.channels}c" if layout.endswith("channels") else layout  # unnamed: the usual order
        bit_rate = _AAC_BITS_A_CHANNEL * self.source.channels
        return output.add_stream(codec.name, rate=rate, layout=layout, bit_rate=bit_rate)

    def carry(self, packet: av.Packet) -> list[av.Packet]:
        second, packets = self._advance(packet) * self.time_base, []
        rate = self.source.sample_rate
        for frame in self.source.decode(packet):
            second = second if frame.pts is None else frame.pts * self.time_base
            if kept := self._kept(second, frame.samples):
                step = 1 if frame.format.is_planar else self.source.channels
                samples = frame.to_ndarray()[:, kept.start * step : kept.stop * step].copy()
                cut = av.AudioFrame.from_ndarray(samples, frame.format.name, self.target.layout.name)
                start = round((second - self.span.shift) * rate) + kept.start
                if self.last is not None and start - self.last < rate // 500:  # within the rounding of timestamps
                    start = self.last
                cut.sample_rate, cut.time_base, cut.pts, self.last = rate, Fraction(1, rate), start, start + len(kept)
                packets += self.target.encode(cut)
            second += Fraction(frame.samples, rate)
        return packets

    def finish(self) -> list[av.Packet]:
        return self.target.encode()
