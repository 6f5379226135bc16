"""Decode a sound track and encode it again, in one format and with every sample at its true time."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import av
import numpy as np
from av.audio.frame import format_dtypes
from av.container import OutputContainer

from reelmend_stages.media.sound.carrier import Copier, Span, Track
from reelmend_stages.media.sound.decoder import DRIFT, Heard, SoundDecoder
from reelmend_stages.media.streams import SoundFormat

_AAC_BITS_A_CHANNEL = 96_000
"""A second; transparent for FFmpeg's encoder."""
_SILENCE_BLOCK = 4096  # samples


class SoundConverter(Copier):
    """Gaps become silence, since QuickTime, WAV and many players would close them up. Overlaps are dropped."""

    def __init__(self, stream: Any, output: OutputContainer, track: Track, span: Span, stretch: Fraction) -> None:
        assert track.stream.sound is not None
        self._sound, self._format = track.stream.sound, track.stream.sound.widest
        super().__init__(stream, output, track, span, stretch)
        self._decoder, rate = SoundDecoder(stream, self._sound.edits), self._format.rate
        self._given = self._format
        self._resampler: av.AudioResampler | None = None
        self._due = self._sound.start
        """The second at which the next frame would follow on."""
        self._shift = round(span.shift * rate)
        self._kept = range(*(round(second * rate) + self._shift for second in span.heard(track)))
        self._at = min(round(self._sound.start * rate), self._kept.start)
        """The next sample, counted on the source's clock."""
        self._has_begun = False

    def _add_stream(self, output: OutputContainer) -> Any:
        codec, (rate, channels, layout, _) = av.Codec(str(self.track.convert_to), "w"), self._format
        rate = rate if rate in (codec.audio_rates or [rate]) else 48000
        return output.add_stream(codec.name, rate=rate, layout=layout, bit_rate=_AAC_BITS_A_CHANNEL * channels)

    def carry(self, packet: av.Packet) -> Iterator[av.Packet]:
        try:
            frames = list(self._decoder.decode(packet))
        except av.FFmpegError:
            return  # a notice has said so, and the gap is filled when the next packet comes
        for heard in frames:
            yield from self._place(heard)

    def finish(self) -> Iterator[av.Packet]:
        yield from self._flush()
        if self._sound.faults or self.span.stop is not None:
            yield from self._silence_until(self._kept.stop)
        yield from self.target.encode()

    def _place(self, heard: Heard) -> Iterator[av.Packet]:
        samples, late = _samples(heard.frame)[heard.kept.start : heard.kept.stop], heard.second - self._due
        slack = 0 if heard.follows_cut or heard.format != self._given else DRIFT
        if heard.format != self._given or late > slack or not self._has_begun:
            yield from self._flush()
            self._given, self._has_begun = heard.format, True
            yield from self._silence_until(round((heard.second if late > slack else self._due) * self._format.rate))
        if late > slack:
            self._due = heard.second
        elif late < -slack:
            samples = samples[round(-late * heard.format.rate) :]
        if not len(samples):
            return
        self._due += len(samples) / heard.format.rate
        if heard.format == self._format:
            yield from self._encode(samples)
            return
        rate, _, layout, sample_format = self._format
        self._resampler = self._resampler or av.AudioResampler(sample_format, layout, rate)
        for frame in self._resampler.resample(_frame(samples, heard.format)):
            yield from self._encode(_samples(frame))

    def _flush(self) -> Iterator[av.Packet]:
        resampler, self._resampler = self._resampler, None
        for frame in resampler.resample(None) if resampler else ():
            yield from self._encode(_samples(frame))

    def _silence_until(self, sample: int) -> Iterator[av.Packet]:
        dtype = np.dtype(format_dtypes[self._format.samples])
        quiet = np.full((_SILENCE_BLOCK, self._format.channels), 128 if dtype == np.uint8 else 0, dtype)
        self._at = max(self._at, min(sample, self._kept.start))
        while self._at < min(sample, self._kept.stop):
            yield from self._encode(quiet[: sample - self._at])
        self._at = max(self._at, sample)

    def _encode(self, samples: np.ndarray) -> list[av.Packet]:
        start, self._at = self._at, self._at + len(samples)
        first = max(self._kept.start - start, 0)
        samples = samples[first : None if self.span.stop is None else max(self._kept.stop - start, 0)]
        if not len(samples):
            return []
        frame = _frame(samples, self._format)
        frame.pts = start + first - self._shift
        return list(self.target.encode(frame))


def _samples(frame: av.AudioFrame) -> np.ndarray:
    """A row for each sample, and a column for each channel."""
    array = frame.to_ndarray()
    return array.T if frame.format.is_planar else array.reshape(frame.samples, -1)


def _frame(samples: np.ndarray, sound: SoundFormat) -> av.AudioFrame:
    frame = av.AudioFrame.from_ndarray(np.ascontiguousarray(samples).reshape(1, -1), sound.samples, sound.layout)
    frame.sample_rate, frame.time_base = sound.rate, Fraction(1, sound.rate)
    return frame
