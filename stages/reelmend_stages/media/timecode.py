"""SMPTE timecode, with and without dropped numbers."""

from __future__ import annotations

import re
from bisect import bisect_right
from fractions import Fraction

_MINUTES_A_DAY = 24 * 60


def advance(timecode: str, frames: int, rate: Fraction) -> str | None:
    """The timecode this many frames later, or None when the text is not a timecode at this rate."""
    match, base = re.fullmatch(r"(\d\d):(\d\d):(\d\d)([:;.])(\d{2,3})", timecode), round(rate)
    if not match or int(match[5]) >= base:
        return None
    # Drop-frame counting skips the first numbers of each minute but every tenth.
    dropped = base // 15 if match[4] != ":" and base % 30 == 0 else 0

    def frames_before(minute: int) -> int:
        return minute * 60 * base - dropped * (minute - minute // 10)

    count = frames_before(int(match[1]) * 60 + int(match[2])) + int(match[3]) * base + int(match[5]) + frames
    count %= frames_before(_MINUTES_A_DAY)
    minute = bisect_right(range(_MINUTES_A_DAY), count, key=lambda m: frames_before(m) + (dropped if m % 10 else 0)) - 1
    second, frame = divmod(count - frames_before(minute), base)
    return f"{minute // 60:02}:{minute % 60:02}:{second:02}{match[4]}{frame:02}"
