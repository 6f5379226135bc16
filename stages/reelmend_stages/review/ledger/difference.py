"""Where a restored frame still differs most from its neighbours: the likeliest place for damage that was missed."""

from __future__ import annotations

from functools import reduce
from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Motion, Picture, Window
from reelmend_stages.imaging.resizing import halve_to

_WORKING_PIXELS = 50_000  # what the eye catches in a playing film shows at this size, and grain does not
_SLACK = np.ones((3, 3), np.uint8)  # working pixels by which the flow may be out
_FLICKER_SIDE = 31  # working pixels; a change of brightness that is wider is flicker
_BUSY = 0.3  # of the neighbours' own range in a place; a busy one is matched worse, and hides damage better
_EDGE = 2  # working pixels; at the edge of the frame, things come and go


class Difference(NamedTuple):
    levels: int = 0
    """By how much it is lighter or darker than all that its neighbours have there."""
    x: int = 0
    y: int = 0


def find_difference(window: Window) -> Difference:
    """Compares `picture` with the exposures of `original` on each side.

    Damage on a neighbour only widens what counts as picture. So the neighbours need not be restored, and an edit to one
    frame leaves the record of the next as it was.
    """
    motion, originals = window.series("motion", Motion)[window.frame], window.series("original", Picture)
    both_sides = motion.before and motion.after
    neighbours = (motion.before[0], motion.after[0]) if both_sides else (*motion.before, *motion.after)
    if not neighbours or motion.first_showing != window.frame:  # a repeat would only be listed twice
        return Difference()
    own = halve_to(window.picture.luma, _WORKING_PIXELS).astype(np.float32)
    if min(own.shape) <= 2 * _EDGE:
        return Difference()

    def reduced(frame: int) -> np.ndarray:
        return window.memo("reduced", frame + Motion.REACH, lambda: halve_to(originals[frame].luma, _WORKING_PIXELS))

    # Each neighbour is seen moved, for the scene, and as it is, for the gate and whatever else the flow drags along.
    moved = [neighbour.flow.warp(reduced(neighbour.frame)) for neighbour in neighbours]
    flicker = [cv2.blur(own - view, (_FLICKER_SIDE, _FLICKER_SIDE)) for view in moved]
    still = [reduced(neighbour.frame) for neighbour in neighbours]
    views = [view + change for view, change in zip(moved + still, flicker * 2, strict=True)]
    lightest, darkest = cv2.dilate(reduce(np.maximum, views), _SLACK), cv2.erode(reduce(np.minimum, views), _SLACK)
    excess = np.maximum(own - lightest, darkest - own) - _BUSY * (lightest - darkest)
    excess = cv2.blur(excess.clip(0), (2, 2))
    _, most, _, (x, y) = cv2.minMaxLoc(excess[_EDGE:-_EDGE, _EDGE:-_EDGE])
    scale = window.picture.shape[1] / own.shape[1]
    height, width = window.picture.shape
    place = min(int((x + _EDGE + 0.5) * scale), width - 1), min(int((y + _EDGE + 0.5) * scale), height - 1)
    return Difference(min(round(most), 255), *place)
