"""The pixels that a restorer's regions cover on each frame."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Iterable, Sequence

import cv2
import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.review.decisions import Painting, Place, Region


class Regions:
    """Regions, to be looked up by frame."""

    def __init__(self, regions: Sequence[Region]) -> None:
        self._regions = regions
        self._starts = np.array([region.frames.start for region in regions], np.int64)
        self._stops = np.array([region.frames.stop for region in regions], np.int64)

    def within(self, frames: range) -> list[Region]:
        meets = (self._starts < frames.stop) & (self._stops > frames.start)
        return [self._regions[index] for index in np.flatnonzero(meets).tolist()]

    def on(self, frame: int) -> list[Region]:
        return self.within(range(frame, frame + 1))


def box_at(region: Region, frame: int) -> Box:
    """Each edge moves at a steady pace from one key to the next."""
    keys = region.keys
    place = bisect_right(keys, frame, key=lambda key: key.frame)
    before, after = keys[max(place - 1, 0)], keys[min(place, len(keys) - 1)]
    share = (frame - before.frame) / (after.frame - before.frame) if after.frame > before.frame else 0.0
    edges = zip(box_of_place(before), box_of_place(after), strict=True)
    return Box(*(int(one + share * (other - one) + 0.5) for one, other in edges))


def box_of_place(place: Place) -> Box:
    return Box(place.top, place.left, place.top + place.height, place.left + place.width)


def pixels_at(region: Region, frame: int) -> tuple[Box, np.ndarray]:
    """The region's box on a frame, and its pixels within that."""
    box, painting = box_at(region, frame), region.painting
    if painting is None:
        return box, np.ones(box.shape, bool)
    shades = (np.arange(len(painting.runs)) % 2).astype(np.uint8)
    bitmap = shades.repeat(painting.runs).reshape(painting.height, painting.width)
    return box, cv2.resize(bitmap, box.shape[::-1], interpolation=cv2.INTER_NEAREST_EXACT).view(bool)


def covered(regions: Iterable[Region], frame: int, shape: tuple[int, int]) -> np.ndarray:
    pixels = np.zeros(shape, bool)
    for region in regions:
        box, own = pixels_at(region, frame)
        pixels[box.slices] |= own
    return pixels


def painting_of(mask: np.ndarray) -> Painting:
    changes = np.flatnonzero(np.diff(mask.ravel(), prepend=False))
    runs = np.diff(changes, prepend=0, append=mask.size)
    return Painting(width=mask.shape[1], height=mask.shape[0], runs=runs.tolist())
