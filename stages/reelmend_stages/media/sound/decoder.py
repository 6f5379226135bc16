"""Decode one sound track, and say when each of its frames is due."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

import av

from reelmend_stages.media.files import MPEG, fraction, open_video
from reelmend_stages.media.formats.quicktime import read_edits
from reelmend_stages.media.streams import SoundEdit, SoundFormat

DRIFT = 0.018
"""Seconds by which timestamps may stray from the count of samples. A lost packet is longer; jitter is shorter."""
_RATES = range(1000, 768_001)
_MOST_NAMED_CHANNELS = 8


class Heard(NamedTuple):
    second: float
    frame: av.AudioFrame
    kept: range
    """Which of the frame's samples are played."""
    format: SoundFormat
    follows_cut: bool


def sound_edits(path: Path, stream: Any) -> tuple[SoundEdit, ...]:
    """A QuickTime track's edits, if it has several."""
    edits, tick = read_edits(path, stream.id), fraction(stream.time_base)
    if len(edits) < 2:
        return ()
    found = [SoundEdit(float(edits[0].start), float(edits[0].stop), 0)]  # FFmpeg cuts the first to the sample
    with open_video(path, probe=False, edits=False) as whole:
        packets = whole.streams[stream.index].index_entries
        for start, stop, source in edits[1:]:
            place = packets.search_timestamp(round(source / tick), backward=False, any_frame=True)
            delay = packets[place].timestamp * tick - source if place >= 0 else 0
            found.append(SoundEdit(float(start), float(stop), float(delay)))
    return tuple(found)


class SoundDecoder:
    def __init__(self, stream: Any, edits: Sequence[SoundEdit]) -> None:
        self._decoder, self._tick, self._edits = stream.codec_context, float(stream.time_base), edits
        self._decoder.thread_count = 1
        self._is_mpeg = stream.container.format.name in MPEG
        self._has_begun = self._follows_cut = False
        self._hidden: list[av.AudioFrame] = []
        """The frames of the last packet, if it was hidden. A cut may fall within them."""
        self._edit = SoundEdit(float("-inf"), float("inf"), 0)
        self.clock = 0.0
        """The second at which the last packet ended."""

    def decode(self, packet: av.Packet) -> Iterator[Heard]:
        """Raises `av.FFmpegError` for a packet that is damaged. One that an edit list hides gives nothing."""
        if packet.is_discard:
            self._pass_over(packet)
            return
        if self._is_mpeg and self._has_begun and packet.pos is None:
            packet.pts = packet.dts = None  # FFmpeg's guess, by a sample rate that may have changed since
        second = self.clock if packet.pts is None else packet.pts * self._tick
        self.clock, self._has_begun = second + (packet.duration or 0) * self._tick, True
        if self._edits:
            edit = self._edits[max(bisect_right(self._edits, second + self._tick, key=attrgetter("start")) - 1, 0)]
            self._follows_cut, self._edit = self._follows_cut or edit != self._edit, edit
        hidden, self._hidden = self._hidden, []
        for frame in hidden[-1:] if self._edit.delay else ():
            yield from self._heard(frame, second - frame.samples / frame.sample_rate)
        stamp = None
        for frame in self._decoder.decode(packet):
            if frame.pts not in (None, stamp):  # the frames of one packet may all bear its time
                stamp, second = frame.pts, frame.pts * self._tick
            if frame.sample_rate in _RATES:
                yield from self._heard(frame, second)
                self.clock = second = second + frame.samples / frame.sample_rate

    def _pass_over(self, packet: av.Packet) -> None:
        """It is decoded all the same, since the next may lean on it."""
        self._follows_cut, self._hidden = True, []
        if self._has_begun:  # the decoder gives nothing for the packet itself
            data, packet = bytes(packet), av.Packet(packet.size)
            packet.update(data)
        with suppress(av.FFmpegError):
            self._hidden = [frame for frame in self._decoder.decode(packet) if frame.sample_rate in _RATES]

    def _heard(self, frame: av.AudioFrame, second: float) -> Iterator[Heard]:
        rate, kept, second = frame.sample_rate, range(frame.samples), second + self._edit.delay
        if self._edits:
            first, last = (max(round((end - second) * rate), 0) for end in self._edit[:2])
            kept = kept[first:last]
        if kept:
            channels, layout = frame.layout.nb_channels, frame.layout.name
            if layout.endswith("channels") and channels <= _MOST_NAMED_CHANNELS:
                layout = av.AudioLayout(f"{channels}c").name  # unnamed: the usual order
            found = SoundFormat(rate, channels, layout, frame.format.packed.name)
            yield Heard(second + kept.start / rate, frame, kept, found, self._follows_cut)
            self._follows_cut = False
