"""A video's true frame rate, and how its frames fall on the even ticks of a picture sequence."""

from __future__ import annotations

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from reelmend import Clip, InputError
from reelmend_stages.media.origin import FINEST_CLOCK, Timeline, origin_of, timeline_of

_NTSC = Fraction(1000, 1001)
_FIELD_RATES = 60 * _NTSC, Fraction(50)
_ROUNDING = 0.0011  # seconds; Matroska keeps milliseconds
_USUAL_RATES = 24 * _NTSC, 24, 25, 30 * _NTSC, 30, 48, 50, 60 * _NTSC, 60, 100, 120, 240
_IN_STEP = 0.035  # seconds that a picture may be shown early or late: under one frame of film
_LONGEST_HOLD = 3600  # seconds; a longer one is a broken timestamp, and would fill the disk


def true_rate(timeline: Timeline, stated: Fraction) -> Fraction:
    """The stated rate, unless the frames belie it: at a variable rate, FFmpeg may state the clock's 1000 a second."""
    if (film := pulldown_rate(timeline)) is not None:
        return film
    step = int(np.median(np.diff(timeline.ticks))) * timeline.time_base
    ntsc = round(stated) * _NTSC
    stated = ntsc if abs(stated - ntsc) < stated / 100_000 else stated  # FFmpeg reads Matroska's 59.94 as 19001/317
    if step <= 0 or 0.75 < stated * step < 1.33:
        return stated
    return (1 / step).limit_denominator(1001) or 1 / step


def pulldown_rate(timeline: Timeline) -> Fraction | None:
    """The film's rate, when its frames are shown for uneven numbers of a television's fields."""
    steps = np.diff(timeline.ticks[:-1]) * float(timeline.time_base)
    for field_rate in _FIELD_RATES if len(steps) > 3 else ():
        fields = np.rint(steps * float(field_rate))
        if np.mean(np.abs(steps - fields / float(field_rate)) < _ROUNDING) < 0.9 or fields.min() < 2:
            continue
        if np.ptp(fields) == 1:
            mean = float(field_rate) / fields.mean()
            rates = round(mean) * _NTSC, Fraction(round(mean))
            for rate in rates if field_rate.denominator > 1 else rates[::-1]:
                if rate and 2 * rate != field_rate and is_even(timeline, rate):
                    return rate
        if field_rate.denominator > 1 and np.mean(fields[1:] + fields[:-1] == 5) > 0.5:
            return 24 * _NTSC  # 2:3 for the most part, with breaks or stretches of video
    return None


def is_even(timeline: Timeline, rate: Fraction) -> bool:
    """Whether every frame starts within a field of where this rate would put it."""
    starts = (timeline.ticks[:-1] - timeline.ticks[0]) * float(timeline.time_base)
    return bool(np.ptp(starts - np.arange(len(starts)) / float(rate)) <= 1 / min(_FIELD_RATES) + _ROUNDING)


def even_timeline(start: Fraction, frames: int, rate: Fraction) -> Timeline:
    """Frames at this rate, from as near to this second as a container's clock can come."""
    clock = math.lcm(rate.numerator, start.denominator)
    if clock > FINEST_CLOCK:
        clock = _finest_clock(rate)
    return Timeline(round(start * clock) + np.arange(frames + 1) * int(clock / rate), Fraction(1, clock))


def at_rate(clip: Clip, rate: Fraction) -> Clip:
    """The same frames, played faster or slower."""
    origin, timeline, stretch = origin_of(clip), timeline_of(clip).unrounded(clip.rate), clip.rate / rate
    start, steps = timeline.seconds(0) * stretch, np.diff(timeline.ticks)
    if np.ptp(steps) == 0 and int(steps[0]) * timeline.time_base * clip.rate == 1:
        timeline = even_timeline(start, clip.frames, rate)
    else:
        tick = Fraction(1, _finest_clock(rate))
        timeline = Timeline(np.rint(timeline.ticks * float(timeline.time_base * stretch / tick)).astype(np.int64), tick)
    origin = replace(
        origin,
        timeline=timeline,
        stretch=stretch,
        zero=origin.zero and origin.zero * stretch,
        lead=origin.lead * stretch,
        timecode=origin.timecode and origin.timecode._replace(second=timeline.seconds(0)),
        later_timecodes=(),
        aspects=tuple((second * stretch, aspect) for second, aspect in origin.aspects),
    )
    return replace(clip, rate=rate, origin=origin)


def on_even_ticks(clip: Clip) -> tuple[Clip, np.ndarray]:
    """The clip as a sequence must play it, and the number of each frame's first picture there, and of the end.

    No frame is dropped. One that is held is repeated, and if frames come too fast for the clip's rate, it is raised.
    """
    origin, timeline = origin_of(clip), timeline_of(clip)
    counts = np.arange(clip.frames + 1)
    if origin.series or origin.timeline is None:
        return clip, counts
    seconds = (timeline.ticks - timeline.ticks[0]) * float(timeline.time_base)
    holds = np.diff(seconds + float(origin.lead), prepend=0)
    if holds.max() > _LONGEST_HOLD:
        raise InputError(
            f"Frame {max(int(holds.argmax()) - 1, 0)} of {origin.video} is shown for {holds.max():.0f} s, and a folder "
            f"repeats a picture for at most {_LONGEST_HOLD} s. Write a video, or remux the input with new timestamps."
        )
    mean = Fraction(clip.frames / max(seconds[-1], _ROUNDING)).limit_denominator(1001)
    faster = {Fraction(rate) for rate in (mean, 2 * clip.rate, *_USUAL_RATES) if rate > clip.rate}
    for rate in (clip.rate, *sorted(faster)):
        numbers = np.maximum.accumulate(np.rint(seconds * float(rate)).astype(np.int64) - counts) + counts
        if np.abs(numbers / float(rate) - seconds)[:-1].max() <= _IN_STEP:
            break
    lead = round(origin.lead * rate)
    numbers[1:] += lead
    even = even_timeline(timeline.seconds(0) - lead / rate, int(numbers[-1]), rate)
    return replace(clip, frames=int(numbers[-1]), rate=rate, origin=replace(origin, timeline=even)), numbers


def _finest_clock(rate: Fraction) -> int:
    """The most ticks a second that a container can count and that give each frame a whole number."""
    return rate.numerator * max(FINEST_CLOCK // rate.numerator, 1)
