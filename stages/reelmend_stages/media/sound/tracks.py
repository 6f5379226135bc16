"""Carry a source's sound and subtitles into an output."""

from __future__ import annotations

import heapq
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from fractions import Fraction
from operator import itemgetter

import av
from av.container import InputContainer, OutputContainer

from reelmend_stages.media.clock import running_on
from reelmend_stages.media.files import demux
from reelmend_stages.media.origin import Origin
from reelmend_stages.media.sound.carrier import Copier, Span, Track
from reelmend_stages.media.sound.convert import SoundConverter
from reelmend_stages.media.sound.subtitles import CaptionConverter, SubtitleConverter

INTERLEAVING = {"max_interleave_delta": "500000"}
"""Microseconds of one stream that a muxer may hold while it waits for another. Its default is gigabytes at 4K."""
_READ_ON = 1  # seconds past the span's end; a packet that starts there may still finish what was begun within


def add_tracks(
    origin: Origin, output: OutputContainer, tracks: Sequence[Track], span: Span, stack: ExitStack
) -> Iterator[tuple[float, av.Packet]]:
    """Add the streams now, and return their packets with the second at which each is due."""
    readers: dict[int | None, tuple[InputContainer, dict[int, Copier]]] = {}
    stretch = Fraction(1) if origin.series else origin.stretch  # a WAV beside pictures has a clock of its own
    for track in tracks:
        kind, index = _carrier(track), track.stream.index
        # What is made long after it is due, as a gap's silence is, has its own reader, to be interleaved in time.
        lags = kind is CaptionConverter or (track.stream.sound and not track.stream.sound.is_regular)
        if (key := index if lags else None) not in readers:
            readers[key] = stack.enter_context(origin.open()), {}
        source, carriers = readers[key]
        carrier = kind(source.streams[index], output, track, span, stretch)
        if track.stream.kind != "attachment":
            carriers[index] = carrier
    timed = (_carry(origin, source, carriers, span) for source, carriers in readers.values() if carriers)
    return heapq.merge(*timed, key=itemgetter(0))


def _carrier(track: Track) -> type[Copier]:
    if not track.convert_to:
        return Copier
    if track.stream.kind == "sound":
        return SoundConverter
    return CaptionConverter if track.stream.codec == "eia_608" else SubtitleConverter


def _carry(
    origin: Origin, source: InputContainer, carriers: dict[int, Copier], span: Span
) -> Iterator[tuple[float, av.Packet]]:
    unfinished = set(carriers)
    for packet in running_on(demux(source, list(carriers)), origin.restarts):
        index, start, is_shown = packet.stream.index, packet.pts, not packet.is_discard
        yield from map(_due, carriers[index].carry(packet))
        if span.stop is not None and is_shown and (start or 0) * carriers[index].time_base >= span.stop + _READ_ON:
            unfinished.discard(index)
            if not unfinished:
                break
    for carrier in carriers.values():
        yield from map(_due, carrier.finish())


def _due(packet: av.Packet) -> tuple[float, av.Packet]:
    return (packet.pts or 0) * float(packet.time_base), packet
