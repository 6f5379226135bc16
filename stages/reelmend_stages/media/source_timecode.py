"""The timecode that a source gives each frame of a clip."""

from __future__ import annotations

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
        stated, frames = origin.timecode.text, round((timeline.seconds(frame) - origin.timecode.second) * clip.rate)
    else:
        return None
    return advance(fitted(stated, clip.rate), frames, clip.rate) if stated else None
