"""Doubt a strong mark that is more colourful than what it hides. Dirt stops light or lets it through, and dulls colour.

Neither network is shown where a colour has moved to, so a yellow ball before a wall as bright as itself deceives both.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from reelmend_stages.masks.marks.candidates import Candidates
from reelmend_stages.masks.marks.exposure import Exposure, inside
from reelmend_stages.masks.marks.second_look.odds import LEAST_ENERGY

_NEUTRAL = 128
_TINT = 10.0  # levels of saturation, which a bright mark on a tinted print may gain
_LEVELS_TO_ODDS = 1 / 6
_MOST_DOUBT = 3.0  # log odds; a spot of lost dye is vivid too, and is still repaired when the networks are sure


def doubt_vivid(candidates: Candidates, own: Exposure) -> Candidates:
    """With lower odds for such marks on `own`. Lines are not doubted: a scratch often takes off one dye."""
    chosen = (candidates.energies > LEAST_ENERGY) & ~candidates.traits["is_line"]
    if own.is_plain or not chosen.any():
        return candidates
    marks, traits = candidates.only(chosen), candidates.traits.copy()
    seen = np.stack([inside(plane)[marks.ys // 2, marks.xs // 2] for plane in own.chroma]) - np.float32(_NEUTRAL)
    gained = np.hypot(*seen) - np.hypot(*(seen - marks.added[:, 1:].T))
    weights, starts = np.square(marks.added).sum(axis=1), marks.traits["span"][:, 0]
    means = np.add.reduceat(weights * gained, starts) / np.maximum(np.add.reduceat(weights, starts), 1)
    traits["odds"][chosen] -= np.clip((means - _TINT) * _LEVELS_TO_ODDS, 0, _MOST_DOUBT)
    return replace(candidates, traits=traits)
