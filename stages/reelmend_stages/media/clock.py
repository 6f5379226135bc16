"""An MPEG stream's clock starts again at some cells of a DVD, and where recordings are joined. Make it run on."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

import av
import numpy as np

NO_TIME = np.iinfo(np.int64).min
_JITTER = 0.1  # seconds by which a clock may step back without having started again
_LONGEST_GAP = 3600  # seconds; FFmpeg takes a long step back for the clock's wrap, and adds a day


class Restart(NamedTuple):
    packet: int
    """The first of the pictures' packets on the new clock."""
    between: range
    """The bytes from the pictures' last packet on the old clock to that one."""
    shift: int
    """The ticks to add from here on. All streams of an MPEG file count the same ticks."""


def find_restarts(packets: np.ndarray, time_base: Fraction) -> tuple[Restart, ...]:
    """From a list of the pictures' packets. Each part's first frame comes when the part before has ended."""
    timed = np.flatnonzero((packets["dts"] != NO_TIME) & (packets["pts"] != NO_TIME))
    jumps = timed[1:][_is_jump(np.diff(packets["dts"][timed]) * float(time_base))]
    firsts = np.union1d(jumps, _early_keys(packets))
    places, restarts, shift = np.maximum.accumulate(packets["place"]), [], 0
    for first, (old, new) in zip(firsts.tolist(), pairwise(np.split(packets, firsts)), strict=True):
        shift += _ticks(old).stop - _ticks(new).start
        restarts.append(Restart(first, range(places[first - 1], places[first]), shift))
    return tuple(restarts)


def on_one_clock(packets: np.ndarray, restarts: Sequence[Restart]) -> np.ndarray:
    """A list of the pictures' packets, with times that run on."""
    if not restarts:
        return packets
    parts = np.searchsorted([restart.packet for restart in restarts], np.arange(len(packets)), "right")
    packets, shifts = packets.copy(), np.array([0, *(restart.shift for restart in restarts)])[parts]
    for times in (packets["pts"], packets["dts"]):
        times += shifts * (times != NO_TIME)
    return packets


def running_on(packets: Iterable[av.Packet], restarts: Sequence[Restart]) -> Iterator[av.Packet]:
    """The other streams' packets, from the file's start, moved as far as the pictures that they lie among."""
    if not restarts:
        yield from packets
        return
    ends = [restart.between.start for restart in restarts]
    begins = [restart.between.stop for restart in restarts]
    shifts = [0, *(restart.shift for restart in restarts)]
    lasts: dict[int, tuple[int, int]] = {}  # by stream: the part that it is in, and its last time there
    for packet in packets:
        if packet.pts is not None:
            part, last = lasts.get(packet.stream.index, (0, packet.pts))
            if packet.pos is not None:
                # Sound may be on the new clock before the first picture is.
                has_jumped = _is_jump((packet.pts - last) * float(packet.time_base))
                part = max(part, bisect_right(ends if has_jumped else begins, packet.pos))
            lasts[packet.stream.index] = part, packet.pts
            packet.pts = packet.dts = packet.pts + shifts[part]
        yield packet


def _is_jump(seconds: np.ndarray | float) -> np.ndarray:
    """Whether a step from one packet's time to the next is more than jitter or a gap."""
    return np.less(seconds, -_JITTER) | np.greater(seconds, _LONGEST_GAP)


def _early_keys(packets: np.ndarray) -> np.ndarray:
    """The keyframes that are due before the GOP before them has been shown, as when two recordings overlap a little."""
    keys = np.flatnonzero((packets["key"] != 0) & (packets["pts"] != NO_TIME))
    if not len(keys):
        return keys
    may_be_a_field = np.diff(keys) == 1  # which may share the first field's time
    is_early = np.zeros(len(keys) - 1, bool)
    for times in (packets["pts"], packets["dts"]):
        latest, due = np.maximum.reduceat(times, keys)[:-1], times[keys[1:]]
        is_early |= (due != NO_TIME) & np.where(may_be_a_field, due < latest, due <= latest)
    return keys[1:][is_early]


def _ticks(packets: np.ndarray) -> range:
    """When these frames are shown. Not all of them need have a time."""
    timed = packets[packets["pts"] != NO_TIME]
    start = int(timed["pts"].min())
    return range(start, max(int((timed["pts"] + timed["duration"]).max()), start + int(packets["duration"].sum())))
