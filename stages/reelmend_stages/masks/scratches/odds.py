"""How likely a line is to be a scratch, in log odds: on one frame, and over the frames that it lasts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from reelmend_stages.masks.scratches.search import BANDS, Candidate
from reelmend_stages.masks.scratches.traits import Change

_EVEN_SCORE = 36  # scenery seldom makes a clear, straight line over more than half the height
_SCORE_AN_ODD = 12
_EVEN_NOVELTY = 1.7  # a line of the scene changes about as much as what lies beside it
_MISALIGNMENT = 0.1  # of the contrast; what the usual error in the flow leaves of a fine line
_FLOW_WIDTH = 960  # pixels; on wider pictures the flow is measured more coarsely, and errs by more
_EVEN_STEP = 0.7  # of the contrast; scratches that run along an edge reach this
_OUTLINE_STEP = 2.0  # the halo of the gate, or of any hard edge
_CLEAR_TRAVEL = 1.5  # samples; the scene has then left the line behind, or taken it along
_EVEN_CARRIED = 0.65  # of the contrast; the scene carries all of its own lines, and none of a scratch
_WANDER = 1.5  # samples that a scratch may move in a frame
_ABSENCE = 0.2  # log odds for each nearby frame that lacks the line
_LASTING, _LASTING_WHOLE = 4, 3  # frames; in a fast pan, every post looks like a short line that does not last
_BORDER = 0.04  # of the width; the gate's edge flickers and weaves there, apart from the scene


class Sighting(NamedTuple):
    """A line on one frame."""

    line: Candidate
    odds: float


def is_outline(step: float) -> bool:
    """Whether the line is only the rim of an edge."""
    return step > _OUTLINE_STEP


def sighting_odds(line: Candidate, step: float, changes: Sequence[Change], width: int) -> float:
    """From the line's length, its sides, and its changes against the exposures before and after."""
    length = min((line.score - _EVEN_SCORE) / _SCORE_AN_ODD, 2)
    if _is_whole(line):
        length = min(length + 1.5, 2)
    at_border = min(line.column, width - line.column) < _BORDER * width
    sides = -3 * max(step - (0 if at_border else _EVEN_STEP), 0) - at_border
    misalignment = _MISALIGNMENT * math.sqrt(max(width / _FLOW_WIDTH, 1) / line.scale)
    motion = sum(_motion_odds(change, misalignment) for change in changes) / len(changes) if changes else -2
    return length + sides + motion


def _is_whole(line: Candidate) -> bool:
    """Whether it runs from the top of the picture to the bottom."""
    return line.stop - line.first >= BANDS - 2


def _motion_odds(change: Change, misalignment: float) -> float:
    misalignment *= 0.7 + min(change.travel, 1)  # flow is at its best where nothing moves
    novelty = change.on_line / math.hypot(change.beside, misalignment)
    odds = min(max(4 * math.log(max(novelty, 0.01) / _EVEN_NOVELTY), -4), 3)
    clearness = min(max(change.travel / _CLEAR_TRAVEL - 0.8, 0), 1)
    return odds + clearness * min(max(20 * (_EVEN_CARRIED - change.carried), -6), 2)


def same_line(line: Candidate, others: Sequence[Candidate], frames_apart: int) -> Candidate | None:
    """The nearest of another frame's lines, if the line could have wandered there."""
    reach = line.scale * (0.5 + _WANDER * math.sqrt(frames_apart))
    column, drift, sign = line[:3]
    near = [
        other
        for other in others
        if other.sign == sign and abs(other.column - column) <= reach + abs(other.drift - drift) / 2
    ]
    if not near:
        return None
    nearest = min(near, key=line.distance)
    return nearest if line.distance(nearest) <= reach else None


def lasts(line: Candidate, sightings: int, nearby: int) -> bool:
    """Whether a line is seen on enough of the frames nearby. The network measures a briefer one better."""
    return sightings >= min((_LASTING_WHOLE if _is_whole(line) else _LASTING) - 1, nearby)


def track_odds(own: Sighting, track: Sequence[float], nearby: int) -> float:
    """The mean odds along a line's `track`, which are its odds on some of the frames `nearby`."""
    if not lasts(own.line, len(track), nearby):
        return -math.inf
    odds, absences = [own.odds, *track], _ABSENCE * (nearby - len(track))
    if _is_whole(own.line):  # a scratch may rest for a few frames, so its liveliest ones speak for it
        odds = sorted(odds)[len(odds) // 3 :]
    return sum(odds) / len(odds) - absences
