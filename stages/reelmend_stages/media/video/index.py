"""Which packet of a video file holds which frame, and when that frame is shown."""

from __future__ import annotations

from array import array
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction

import av
import numpy as np
from av.container import InputContainer

from reelmend_stages.media.clock import NO_TIME
from reelmend_stages.media.files import demux
from reelmend_stages.media.origin import Timeline

NO_FRAME = -1
_COLUMNS = ("pts", "dts", "duration", "size", "place", "key", "hidden", "corrupt")


def packets_of(container: InputContainer, stream: int) -> Iterator[av.Packet]:
    """One stream's packets, without reading the other streams' data."""
    return demux(container, [stream])


def list_packets(packets: Iterable[av.Packet]) -> np.ndarray:
    """A record for each packet, in the file's order. A packet that cannot be read ends the list, as a corrupt one."""
    values = array("q")
    try:
        for packet in packets:
            times = (NO_TIME if time is None else time for time in (packet.pts, packet.dts))
            flags = packet.is_keyframe, packet.is_discard, packet.is_corrupt
            values.extend((*times, packet.duration or 0, packet.size, packet.pos or 0, *flags))
    except av.FFmpegError:
        values.extend((NO_TIME, NO_TIME, 0, 0, 0, False, False, True))
    return np.frombuffer(values, [(column, np.int64) for column in _COLUMNS])


def order_by_time(packets: np.ndarray, first: int) -> np.ndarray:
    """The packet of each frame, when timestamps can be trusted and packet `first` is the first to give a picture."""
    shown = np.flatnonzero((packets["hidden"] == 0) & (packets["pts"] >= packets["pts"][first]))
    return shown[np.argsort(packets["pts"][shown], kind="stable")]


def has_distinct_times(packets: np.ndarray) -> bool:
    times = packets["pts"][packets["hidden"] == 0]
    return NO_TIME not in times and len(np.unique(times)) == len(times)


def build_timeline(packets: np.ndarray, order: np.ndarray, time_base: Fraction, rate: Fraction) -> Timeline:
    """The frames' own timestamps, with any that the file leaves out filled in from their neighbours."""
    ticks, step = packets["pts"][order], float(1 / rate / time_base)
    known = np.flatnonzero(ticks != NO_TIME)
    durations = packets["duration"][order]  # these count the fields that pulldown repeats
    if not len(known) or (np.diff(ticks[known]) < 0).any():
        ticks = np.sort(packets["dts"][order])  # AVI keeps only the times of decoding
        if ticks[0] == NO_TIME:
            return Timeline.steady(len(order), rate)
    elif len(known) < len(ticks):
        steady = np.cumsum(durations) - durations if durations.all() else np.arange(len(ticks)) * step
        ticks = np.rint(steady + np.interp(np.arange(len(ticks)), known, ticks[known] - steady[known])).astype(np.int64)
    last = max(int(durations[-1]), 0) or max(1, round(step))
    return Timeline(np.append(ticks, ticks[-1] + last), time_base)


@dataclass(frozen=True, eq=False)
class FrameIndex:
    """Packets are known by their place in the file, so that reading does not depend on their timestamps."""

    frames: np.ndarray
    """The frame in each packet, or NO_FRAME."""
    sizes: np.ndarray
    """The bytes in each packet."""
    keys: np.ndarray
    """The packets that decoding can start from."""
    key_frames: np.ndarray
    """The first frame that is whole when decoding starts from each of `keys`."""
    key_times: np.ndarray
    """The time to seek to for each of `keys`."""
    key_places: np.ndarray | None = None
    """The byte to seek to instead, in a file whose clock starts again."""

    @classmethod
    def build(cls, packets: np.ndarray, order: np.ndarray, *, by_place: bool = False) -> FrameIndex:
        frames = np.full(len(packets), NO_FRAME, np.int32)
        frames[order] = np.arange(len(order))
        later = np.flatnonzero((packets["key"] != 0) & (frames > 0))
        later = later[frames[later] == np.maximum.accumulate(frames[later])]
        keys = np.append(first_key(packets), later).astype(np.int32)
        times = np.where(packets["pts"] == NO_TIME, packets["dts"], packets["pts"])
        places = np.maximum.accumulate(packets["place"])[keys] if by_place else None
        return cls(frames, packets["size"].astype(np.int32), keys, np.append(0, frames[later]), times[keys], places)

    def key_before(self, frame: int) -> int:
        """The place in `keys` of the last keyframe at or before a frame."""
        return int(np.searchsorted(self.key_frames, frame, "right")) - 1

    def recognise(self, packet: av.Packet) -> int | None:
        """The packet's place in the file, if it is certainly one of `keys`."""
        time = packet.dts if packet.pts is None else packet.pts
        if time is None or not packet.is_keyframe:
            return None
        is_there = True if self.key_places is None else self.key_places == packet.pos
        matches = self.keys[(self.key_times == time) & is_there]
        return int(matches[0]) if len(matches) == 1 and self.sizes[matches[0]] == packet.size else None


def first_key(packets: np.ndarray) -> int:
    return int(np.argmax(packets["key"]))
