"""Which of a frame's candidates a detector's controls accept."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend import Label
from reelmend_stages.masks.controls import Controls
from reelmend_stages.masks.marks.candidates import Candidates
from reelmend_stages.masks.marks.mark import Mark

_LEAST_ODDS = 0.5  # log odds; when in doubt, the picture is left alone
_DOUBT = 1.5  # log odds under the least, within which a mark is listed as a suspect
_STRIKING = 24  # levels; nobody wants to be asked about less
_MOST_SUSPECTS = 4


class Choice(NamedTuple):
    accepted: list[Mark]
    suspects: list[Label]


def choose(candidates: Candidates, controls: Controls, spared: np.ndarray | None, *, lines: bool) -> Choice:
    """Of the lines, or of the dirt. No mark keeps a pixel of the mask `spared`."""
    traits, least = candidates.traits, controls.least_odds(_LEAST_ODDS)
    odds, shapes = traits["odds"], traits["box"][:, 2:] - traits["box"][:, :2]
    sizes = np.diff(traits["span"])[:, 0] / shapes[:, 0] if lines else shapes.max(axis=1)

    def allowed(chosen: np.ndarray) -> list[Mark]:
        indices = np.flatnonzero(chosen & (traits["is_line"] == lines))
        fits = np.fromiter(map(controls.allows, sizes[indices].tolist(), traits["contrast"][indices].tolist()), bool)
        marks = candidates.marks(indices[fits])
        return marks if spared is None else [free for mark in marks if len((free := mark.without(spared)).ys)]

    doubted = allowed((odds <= least) & (odds > least - _DOUBT) & (np.abs(traits["contrast"]) > _STRIKING))
    labels = sorted((mark.label for mark in doubted), key=lambda label: -label.confidence)[:_MOST_SUSPECTS]
    suspects = [
        Label.suspect(label.kind, label.pixels, label.top, label.left, 0)._replace(confidence=label.confidence)
        for label in labels
    ]
    return Choice(allowed(odds > least), suspects)
