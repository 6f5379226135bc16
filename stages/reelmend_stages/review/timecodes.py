"""Ranges of frames as people give them: by number or by timecode."""

from __future__ import annotations

import re
from fractions import Fraction

from pydantic import ValidationError

from reelmend import Clip, FrameRange, InputError
from reelmend_stages.media.timecode import advance, frames_since_midnight
from reelmend_stages.review.ledger import Ledger
from reelmend_stages.review.ledger.films import start_timecode

_TIMECODE = r"\d\d:\d\d:\d\d[:;.]\d{2,3}"
_RANGE = re.compile(rf"\s*({_TIMECODE})?\s*(?:(-)\s*({_TIMECODE})?\s*)?")


def frames_of_clip(text: str, clip: Clip) -> FrameRange:
    return parse_frames(text, start_timecode(clip), clip.rate, clip.frames)


def ledger_frames(text: str | range, ledger: Ledger, option: str) -> FrameRange:
    """The input's frames that an option of a command on this ledger names."""
    try:
        return parse_frames(text, ledger.header.timecode, ledger.header.clip.rate, ledger.header.clip.frames)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None


def parse_frames(text: str | range, start: str, rate: Fraction, length: int) -> FrameRange:
    """`A:B`, or `TIMECODE-TIMECODE`, in a film of `length` frames whose first has the timecode `start`."""
    if isinstance(text, range) or not re.search(_TIMECODE, str(text)):
        try:
            return FrameRange.model_validate(text)
        except ValidationError as error:
            raise InputError(f"{error.errors()[0]['msg'].removeprefix('Value error, ')}.") from None
    if not (match := _RANGE.fullmatch(text)):
        raise InputError(f"'{text}' is not a range of timecodes. Write it as 01:00:10:00-01:00:15:00.")
    first = frame_at(match[1], start, rate, length) if match[1] else 0
    if not match[2]:
        return FrameRange(start=first, stop=first + 1)
    stop = frame_at(match[3], start, rate, length + 1) if match[3] else None
    if stop is not None and stop <= first:
        raise InputError(f"The range {text} holds no frames. The second timecode is left out, so it must be later.")
    return FrameRange(start=first, stop=stop)


def frame_at(timecode: str, start: str, rate: Fraction, length: int) -> int:
    """The frame with this timecode. The film decides whether numbers are dropped, whichever separator is typed."""
    own = advance(start, 0, rate)
    if own is None:
        raise InputError("This film has no timecode, at under a frame a second. Give frame numbers.")
    wanted = f"{timecode[:8]}{own[8]}{int(timecode[9:]):02}"
    if advance(wanted, 0, rate) != wanted:
        raise InputError(f"There is no timecode {timecode} at this film's {float(rate):.5g} frames a second.")
    day = frames_since_midnight(f"24:00:00{own[8]}00", rate)
    frame = (frames_since_midnight(wanted, rate) - frames_since_midnight(own, rate)) % day
    if frame >= length:
        raise InputError(
            f"{timecode} is outside the film, whose timecode runs from {own} to {advance(own, length - 1, rate)}."
        )
    return frame
