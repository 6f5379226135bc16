"""SMPTE timecode, with and without dropped numbers."""

from __future__ import annotations

import re
from bisect import bisect_right
from fractions import Fraction

_MINUTES_A_DAY = 24 * 60
_TIMECODE = re.compile(r"(\d\d):([0-5]\d):([0-5]\d)([:;.])(\d{2,3})")
_DROP_FLAG = 0x40
_DIGIT_BITS = 0x3F7F7F3F  # of SMPTE 12M's word; the others are flags
_FASTEST_WITH_FLAGS = 40  # frames a second; beyond this, the tens of frames need the flags' bits


def is_timecode(text: str) -> bool:
    return bool(_TIMECODE.fullmatch(text))


def advance(timecode: str, frames: int, rate: Fraction) -> str | None:
    """The timecode this many frames later, or None when the text is not a timecode at this rate."""
    match, base = _TIMECODE.fullmatch(timecode), round(rate)
    if not match or int(match[5]) >= base:
        return None
    dropped = _dropped(timecode, base)
    count = (frames_since_midnight(timecode, rate) + frames) % _frames_before(_MINUTES_A_DAY, base, dropped)

    def first_frame(minute: int) -> int:
        return _frames_before(minute, base, dropped) + (dropped if minute % 10 else 0)

    minute = bisect_right(range(_MINUTES_A_DAY), count, key=first_frame) - 1
    second, frame = divmod(count - _frames_before(minute, base, dropped), base)
    return f"{minute // 60:02}:{minute % 60:02}:{second:02}{match[4]}{frame:02}"


def frames_since_midnight(timecode: str, rate: Fraction) -> int:
    (hours, minutes, seconds, frames), base = map(int, re.split("[:;.]", timecode)), round(rate)
    return _frames_before(hours * 60 + minutes, base, _dropped(timecode, base)) + seconds * base + frames


def fitted(timecode: str, rate: Fraction) -> str:
    """The nearest timecode that exists at this rate."""
    base = max(round(rate), 1)
    return f"{timecode[:8]}{';' if _dropped(timecode, base) else ':'}{min(int(timecode[9:]), base - 1):02}"


def from_word(word: int, rate: Fraction) -> str | None:
    """From the 32 bits that DPX and EXR keep: two decimal digits to a byte, and flags."""
    has_flags = rate <= _FASTEST_WITH_FLAGS
    text = (word & (_DIGIT_BITS if has_flags else _DIGIT_BITS | 0xFF)).to_bytes(4).hex(":")
    if has_flags and word & _DROP_FLAG:
        text = f"{text[:8]};{text[9:]}"
    return text if is_timecode(text) and int(text[:2]) < 24 else None


def to_word(timecode: str, rate: Fraction) -> int | None:
    """None when the word cannot hold it."""
    word = int(re.sub("[:;.]", "", timecode), 16) | (_DROP_FLAG if timecode[8] != ":" else 0)
    return word if rate <= 100 and from_word(word, rate) == timecode else None


def _dropped(timecode: str, base: int) -> int:
    """Drop-frame counting skips the first numbers of each minute but every tenth."""
    return base // 15 if timecode[8] != ":" and base % 30 == 0 else 0


def _frames_before(minute: int, base: int, dropped: int) -> int:
    return minute * 60 * base - dropped * (minute - minute // 10)
