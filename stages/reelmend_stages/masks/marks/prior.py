"""How likely a mark is before the network looks at it: what a restorer knows of the reel, and the network does not.

On a clean reel, something that shows for one frame is nearly always picture. On a dirty one it is nearly always dirt.
"""

from __future__ import annotations

from collections.abc import Sequence
from operator import attrgetter

import numpy as np

from reelmend_stages.masks.marks.mark import Mark

_FEWEST, _MOST = 0.3, 8.0  # peers a frame that any reel is credited with, and beyond which more tell nothing
_EVEN = 1.0  # peers a frame, with `_FEWEST`, at which the network's odds stand as they are
_WEAKEST_PEER = (
    16.0**2
)  # a mark with this many times less energy says nothing of another; specks don't vouch for blotches
_RESTLESS = 1.5  # the power of the unrest round a mark by which its odds fall
_LARGE, _CAUTION = 30_000, 0.3  # past this energy, a mistake costs more, and the odds fall by this power of it
_AT_EDGE = -0.5  # log odds; what has just entered the picture is missing from earlier frames, as dirt is
_FAINT, _FAINT_LINE = 24, 1.5  # levels, and log odds; the eye follows a faint line, and taking one off risks little


def with_prior(marks: Sequence[Mark], nearby: Sequence[Sequence[Mark]], shape: tuple[int, int]) -> list[Mark]:
    """One exposure's marks with their final odds, given the marks of the exposures `nearby`."""
    if not marks:
        return []
    traits = ("odds", "unrest", "energy", "contrast", "is_line", "box")
    odds, unrest, energies, contrasts, is_line, boxes = (np.array(list(map(attrgetter(t), marks))) for t in traits)
    peers = _peers(marks, [mark for others in nearby for mark in others]) / (1 + len(nearby))
    odds += np.log((_FEWEST + peers.clip(0, _MOST)) / _EVEN) - _RESTLESS * np.log(unrest)
    odds -= _CAUTION * np.log1p(energies / _LARGE)
    odds += _AT_EDGE * ((boxes[:, :2] == 0) | (boxes[:, 2:] == shape)).any(axis=1)
    odds += _FAINT_LINE * (is_line & (np.abs(contrasts) < _FAINT))
    return [mark._replace(odds=final) for mark, final in zip(marks, odds.tolist(), strict=True)]


def _peers(marks: Sequence[Mark], others: Sequence[Mark]) -> np.ndarray:
    """For each mark, how many of the rest are expected to be damage. A weaker one counts for less."""
    odds, energies = np.array([(mark.odds, mark.energy) for mark in (*marks, *others)]).T
    chances, strengths = 1 / (1 + np.exp(-odds)), np.log(energies) / np.log(_WEAKEST_PEER)
    order = np.argsort(-strengths, kind="stable")
    counts = np.append(0, chances[order].cumsum())
    sums = np.append(0, (chances * strengths)[order].cumsum())

    def excess(over: np.ndarray) -> np.ndarray:
        stronger = np.searchsorted(-strengths[order], -over)
        return sums[stronger] - over * counts[stronger]

    own = strengths[: len(marks)]
    return excess(own - 1) - excess(own) - chances[: len(marks)]
