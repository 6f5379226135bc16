"""Find the run of lost frames round a window's frame, and the known frames at its ends."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from reelmend import Mask, Picture, Window
from reelmend_stages.motion.interpolation.gap import LONGEST_GAP, Still, bridge, rebuild

LOST_REACH = LONGEST_GAP + 1
"""The frames of `picture` and `mask`, on each side, that a stage calling `rebuild_lost` must declare."""
_LOST_SHARE = 0.85  # of a picture; what is left is too little to align a fill by
_USABLE_SHARE = 0.5  # of a picture; with more hole than this it cannot be the end of a gap


def rebuild_lost(window: Window, mend: Callable[[int, range], Still] | None = None) -> Picture | None:
    """The window's frame with its masked samples rebuilt, or None unless it is a lost frame in a short run.

    `mend` fills what it can of a frame beside a run, since motion cannot be measured in a hole.
    """
    if window.mask.is_empty or _hole_share(window, window.frame) < _LOST_SHARE:
        return None
    pictures, masks = window.series("picture", Picture), window.series("mask", Mask)

    def is_usable(frame: int) -> bool:
        return frame in masks.frames and _hole_share(window, frame) < _USABLE_SHARE

    def end_of_run(step: int) -> int:
        frame = window.frame
        while abs(frame - window.frame) < LONGEST_GAP and frame + step in masks.frames and not is_usable(frame + step):
            frame += step
        return frame

    def still(frame: int) -> Still:
        picture, mask = mend(frame, range(first, last + 1)) if mend else (pictures[frame], masks[frame])
        if not window.has("outside") or (outside := window.series("outside", Mask)[frame]).is_empty:
            return Still(picture, mask)
        return Still(picture, Mask(mask.pixels | outside.pixels))

    def side(end: int, step: int) -> list[Still]:
        frames = [frame for frame in (end, end + step) if is_usable(end) and is_usable(frame)]
        return [still(frame) for frame in frames]

    first, last = end_of_run(-1), end_of_run(1)
    length = last - first + 1
    if length > LONGEST_GAP or not (is_usable(first - 1) or is_usable(last + 1)):
        return None
    gap = window.memo("lost frames", last, lambda: bridge(side(first - 1, -1), side(last + 1, 1), length))
    window.tally["lost frames rebuilt"] += 1
    return rebuild(gap, window.frame - first, window.picture, window.mask)


def _hole_share(window: Window, frame: int) -> float:
    """Of the picture, which on an overscan is much less than the frame."""
    hole = window.series("mask", Mask)[frame].pixels
    inside = ~window.series("outside", Mask)[frame].pixels if window.has("outside") else np.ones(hole.shape, bool)
    return int(np.count_nonzero(hole & inside)) / (int(np.count_nonzero(inside)) or 1)
