"""The eight patterns of Chen and Reiter (figures 4 and 5), and the orders in which their variants apply them."""

from __future__ import annotations

from typing import Literal, NamedTuple

import numpy as np

Variant = Literal["basic", "standard", "threshold"]

CONTEXT = 8
"""Pixels that a pattern compares."""
MARGIN = 2
"""Pixels that a pattern extends from the one that it forecasts."""

# Row, column and weight. Heaviest first: those two are looked up in the palette, and end a poor comparison early.
_NORTHEAST = ((0, -1, 4), (1, 0, 4), (1, -1, 2), (0, -2, 2), (2, 0, 2), (1, -2, 1), (2, -1, 1), (2, -2, 1))
_NORTH = ((1, 0, 4), (1, 1, 4), (1, -1, 2), (1, 2, 2), (2, 0, 2), (2, 1, 2), (2, -1, 1), (2, 2, 1))
_DIAGONAL, _STRAIGHT = ("nw", "ne", "se", "sw"), ("S", "E", "N", "W")
NAMES = _DIAGONAL + _STRAIGHT


class Pattern(NamedTuple):
    """Flat offsets from the pixel to forecast."""

    context: np.ndarray
    weights: np.ndarray
    partner: int
    """A second pixel that is forecast with it, or 0."""


class Pass(NamedTuple):
    """One pattern, applied to this share of the pixels where it fits."""

    name: str
    share: float = 1.0


def patterns(columns: int, *, weighted: bool) -> dict[str, Pattern]:
    """All eight by name, for a picture this wide."""
    found = {}
    for names, cells, partner in ((("ne", "se", "sw", "nw"), _NORTHEAST, 0), (("N", "E", "S", "W"), _NORTH, 1)):
        down, right, weights = np.array([*cells, (0, partner, 0)], np.int64).T
        weights = (weights[:CONTEXT] if weighted else np.ones(CONTEXT)).astype(np.float32)
        for name in names:
            offsets = down * columns + right
            found[name] = Pattern(offsets[:CONTEXT], weights, int(offsets[CONTEXT]))
            down, right = right, -down  # a quarter turn clockwise
    return found


def passes(variant: Variant, diagonal_rounds: int) -> list[Pass]:
    """One loop of a variant: table I, section 4 and section 5 in turn."""
    diagonal, straight = [Pass(name) for name in _DIAGONAL], [Pass(name) for name in _STRAIGHT]
    if variant == "basic":
        return diagonal + straight
    if variant == "threshold":
        return straight + diagonal * diagonal_rounds
    return diagonal * diagonal_rounds + [Pass(name, 1 / 3) for name in _STRAIGHT]
