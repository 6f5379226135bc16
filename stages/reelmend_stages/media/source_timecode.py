"""The timecode that a source gives each frame of a clip."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from operator import attrgetter

from reelmend import Clip
from reelmend_stages.media.origin import origin_of, timeline_of
from reelmend_stages.media.sequence.read_image import read_timecode
from reelmend_stages.media.timecode import advance, fitted


def timecode_at(clip: Clip, frame: int) -> str | None:
    origin, timeline = origin_of(clip), timeline_of(clip)
    if origin.series and not origin.is_retimed:  # each picture has its own, and they may jump
        wanted = int(timeline.ticks[frame])
        nearest, path = origin.series.nearest(wanted)
        stated, frames = read_timecode(path, clip.rate), wanted - nearest
    elif origin.timecode:
        now, later = timeline.seconds(frame), origin.later_timecodes
        # Half a frame on, since a folder's even ticks may fall just short of the source's.
        jumps = bisect_right(later, now + 1 / (2 * clip.rate), key=attrgetter("second"))
        stated, second = later[jumps - 1] if jumps else origin.timecode
        frames = round((now - second) * clip.rate)
    else:
        return None
    return advance(fitted(stated, clip.rate), frames, clip.rate) if stated else None


def timecode_jump(clip: Clip, frames: range) -> int | None:
    """A frame at which the source's timecode stops counting on from the first of these. Few headers are read."""
    origin, timeline, start = origin_of(clip), timeline_of(clip), timecode_at(clip, frames.start)

    def has_jumped(frame: int) -> bool:
        steps = round((timeline.seconds(frame) - timeline.seconds(frames.start)) * clip.rate)
        return timecode_at(clip, frame) not in (None, advance(start or "", steps, clip.rate))

    if not (start and (origin.series or origin.later_timecodes) and has_jumped(frames[-1])):
        return None
    return frames[bisect_left(frames, True, key=has_jumped)]
