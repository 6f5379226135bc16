"""Which of a frame's marks a detector's controls accept."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend import Label
from reelmend_stages.masks.controls import Controls
from reelmend_stages.masks.marks.mark import Mark, Marks

_LEAST_ODDS = 0.5  # log odds; when in doubt, the picture is left alone
_DOUBT = 1.5  # log odds under the least, within which a mark is listed as a suspect
_STRIKING = 24  # levels; nobody wants to be asked about less
_MOST_SUSPECTS = 4


class Choice(NamedTuple):
    accepted: list[Mark]
    suspects: list[Label]


def choose(marks: Marks, controls: Controls, spared: np.ndarray | None, *, lines: bool) -> Choice:
    """Of the lines, or of the dirt. No mark keeps a pixel of the mask `spared`."""
    least = controls.least_odds(_LEAST_ODDS)
    accepted: list[Mark] = []
    doubted: list[Mark] = []
    for mark in (mark for mark in marks.found if mark.is_line == lines):
        is_doubted = mark.odds > least - _DOUBT and abs(mark.contrast) > _STRIKING
        if (mark.odds > least or is_doubted) and controls.allows(mark.size, mark.contrast):
            free = mark if spared is None else mark.without(spared)
            if len(free.ys):
                (accepted if mark.odds > least else doubted).append(free)
    doubted.sort(key=lambda mark: -mark.odds)
    return Choice(accepted, [mark.label(Label.suspect) for mark in doubted[:_MOST_SUSPECTS]])
