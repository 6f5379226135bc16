"""Read an output back, and hold its frames and the length of each track to the source's."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from reelmend import ReelmendError
from reelmend_stages.media.files import demux, open_video
from reelmend_stages.media.sound.carrier import Span, Track

_ROUNDING = 0.003  # seconds; each end of a Matroska file is rounded to milliseconds
_CODEC_SLACK = 0.03  # seconds, besides two packets: what drifts unfilled, and an encoder's priming
_AAC_PACKET = 1024  # samples


def verify_film(
    path: Path, name: str, frames: int, times: Sequence[float], tracks: Sequence[Track], span: Span
) -> None:
    """`times` are the seconds at which the first and the last frame should be shown, and the last should end."""
    sounds = {place: track for place, track in enumerate(tracks) if track.stream.sound}
    found, starts, stops, lasts = 0, dict[int, float](), dict[int, float](), dict[int, float]()
    with open_video(path, probe=False) as film:
        places = dict(zip((stream.index for stream in film.streams.audio), sounds, strict=False))
        for packet in demux(film, [0, *places]):
            if not packet.is_discard and packet.pts is not None:
                place, tick = places.get(packet.stream.index, -1), float(packet.time_base)
                found += place < 0
                starts[place] = min(starts.get(place, float("inf")), packet.pts * tick)
                lasts[place] = max(lasts.get(place, float("-inf")), packet.pts * tick)
                stops[place] = max(stops.get(place, float("-inf")), (packet.pts + (packet.duration or 0)) * tick)
    if found != frames:
        raise ReelmendError(f"{name} came out with {found} frames instead of {frames}. Check the disk and run again.")
    _compare(name, "its pictures", (starts[-1], lasts[-1]), (times[0], times[1]), _ROUNDING)
    _compare(
        name, "its pictures", (starts[-1], stops[-1]), (times[0], times[2]), _ROUNDING + (times[2] - times[0]) / frames
    )
    for place, track in sounds.items():
        verify_sound(name, track, span, (starts[place], stops[place]) if place in starts else None)


def verify_sound(name: str, track: Track, span: Span, played: tuple[float, float] | None) -> None:
    """`played` gives the seconds between which the output has the track, or is None if it has none of it."""
    sound, due = track.stream.sound, span.heard(track)
    assert sound is not None
    packet = max(sound.longest_packet, _AAC_PACKET / sound.widest.rate if track.convert_to == "aac" else 0)
    slack = 2 * packet + _CODEC_SLACK
    if due[1] - due[0] <= slack:
        return  # the track lies outside the frames that were written
    has_holes = not track.convert_to and (sound.gaps or sound.faults)
    if has_holes and span != Span():  # a copy may begin or end in one of them
        played = played and (min(played[0], due[0]), max(played[1], due[1]))
        _compare(name, str(track.stream), played or due, due, slack)
    else:
        _compare(name, str(track.stream), played or (0, 0), due, slack)


def _compare(name: str, what: str, played: tuple[float, float], due: tuple[float, float], slack: float) -> None:
    if max(abs(played[0] - due[0]), abs(played[1] - due[1])) > slack:
        raise ReelmendError(
            f"{name} came out with {what} from {played[0]:.3f} to {played[1]:.3f} s, and the source's times give "
            f"{due[0]:.3f} to {due[1]:.3f} s, so it is not kept. Check the disk, or write another kind of output."
        )
