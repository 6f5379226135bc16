"""From each pixel's odds of being dirt to whole marks."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.boxes import Box

_EDGE_ODDS = -1.0  # log odds; a mark takes in its doubtful edge, where a needless repair costs little
_CORE_PIXELS = 3  # a mark's certainty is that of its surest few pixels


class Mark(NamedTuple):
    box: Box
    pixels: np.ndarray
    """Boolean, of the box's shape."""
    odds: float
    """The log odds that the mark is dirt."""
    contrast: float
    """In levels against the neighbouring frames: negative for dark dirt."""


def find_marks(odds: np.ndarray, planes: np.ndarray) -> Iterator[Mark]:
    """Every connected mark that might be dirt. `planes` are those of the `Evidence`."""
    possible = odds > _EDGE_ODDS
    outlines, _ = cv2.findContours(possible.view(np.uint8), cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_SIMPLE)
    for outline in outlines:
        left, top, width, height = cv2.boundingRect(outline)
        box, inside = Box(top, left, top + height, left + width), np.zeros((height, width), np.uint8)
        cv2.drawContours(inside, [outline], 0, (1,), cv2.FILLED, offset=(-left, -top))
        pixels = inside.view(bool) & possible[box.slices]
        core = np.sort(odds[box.slices][pixels])[-max(_CORE_PIXELS, int(np.count_nonzero(pixels)) // 3) :]
        luma, first, second = planes[:3, *box.slices][:, pixels].sum(axis=1).tolist()
        yield Mark(box, pixels, float(core.sum()) / len(core), (luma - (first + second) / 2) / np.count_nonzero(pixels))
