"""How likely a line is to be a scratch, in log odds: on one frame, and over the frames that it lasts."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from reelmend_stages.masks.scratches.search import Candidate
from reelmend_stages.masks.scratches.traits import Change, Shape

_EVEN_SCORE = 36  # scenery seldom makes a clear, straight line over more than half the height
_SCORE_AN_ODD = 8
_EVEN_NOVELTY = 1.7  # a line of the scene changes about as much as what lies beside it
_MISALIGNMENT = 0.1  # of the contrast; what an error in the flow of a tenth of a pixel leaves of any line
_EVEN_STEP = 0.7  # of the contrast; scratches that run along an edge reach this
_OUTLINE_STEP = 2.0  # the halo of the gate, or of any hard edge
_CLEAR_TRAVEL = 1.5  # samples; the scene has then left the line behind, or taken it along
_WANDER = 1.5  # samples that a scratch may move in a frame
_ABSENCE = 0.6  # log odds for each nearby frame that lacks the line


class Sighting(NamedTuple):
    """A line on one frame."""

    line: Candidate
    odds: float


def is_outline(shape: Shape) -> bool:
    """Whether the line is only the rim of an edge."""
    return shape.step > _OUTLINE_STEP


def sighting_odds(line: Candidate, shape: Shape, changes: Sequence[Change]) -> float:
    """From the line's length, its sides, and its changes against the exposures before and after."""
    length = min((line.score - _EVEN_SCORE) / _SCORE_AN_ODD, 2)
    sides = -3 * max(shape.step - _EVEN_STEP, 0)
    motion = sum(map(_motion_odds, changes)) / len(changes) if changes else -2
    return length + sides + motion


def _motion_odds(change: Change) -> float:
    novelty = change.on_line / math.hypot(change.beside, _MISALIGNMENT)
    odds = min(max(4 * math.log(max(novelty, 0.01) / _EVEN_NOVELTY), -4), 3)
    if change.travel > _CLEAR_TRAVEL:
        odds += min(max(6 * (0.7 - change.carried), -2), 2)
    return odds


def track_odds(own: Sighting, nearby: Sequence[tuple[int, Sequence[Sighting]]]) -> float:
    """The mean odds along the line's track. `nearby` pairs each other frame's distance with its sightings."""
    odds = [own.odds]
    for distance, sightings in nearby:
        gap, match = min(((_gap(own.line, other.line), other.odds) for other in sightings), default=(math.inf, 0))
        if gap <= own.line.scale * (0.5 + _WANDER * math.sqrt(distance)):
            odds.append(match)
    return sum(odds) / len(odds) - _ABSENCE * (len(nearby) + 1 - len(odds))


def _gap(line: Candidate, other: Candidate) -> float:
    return line.distance(other) if line.sign == other.sign else math.inf
