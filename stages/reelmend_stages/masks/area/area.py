"""The picture area as a rectangle with rounded corners."""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from reelmend import InputError, Mask
from reelmend_stages.imaging.boxes import Box


class Area(NamedTuple):
    """The pixels of border on each side, and the radius of the gate's corners."""

    left: int = 0
    top: int = 0
    right: int = 0
    bottom: int = 0
    radius: int = 0

    @classmethod
    def stated(cls, box: tuple[int, int, int, int], shape: tuple[int, int], owner: str) -> Area:
        """The area that a user gives as left, top, width and height."""
        left, top, width, height = box
        area = cls(left, top, shape[1] - left - width, shape[0] - top - height)
        if min(area) < 0:
            raise InputError(
                f"The `box` of '{owner}', {list(box)}, does not fit in a {shape[1]}x{shape[0]} picture. "
                "Give it as [left, top, width, height], in pixels."
            )
        return area

    @property
    def borders(self) -> tuple[int, int, int, int]:
        return self.left, self.top, self.right, self.bottom

    def box(self, shape: tuple[int, ...]) -> Box:
        return Box(self.top, self.left, shape[0] - self.bottom, shape[1] - self.right)


def from_each_side(image: np.ndarray) -> tuple[np.ndarray, ...]:
    """Views in which the left, top, right and bottom side in turn is column 0, so that one search serves all four."""
    return image, image.T, image[:, ::-1], image.T[:, ::-1]


def from_each_corner(image: np.ndarray) -> tuple[np.ndarray, ...]:
    """Views in which each corner in turn is at the top left."""
    return image, image[::-1], image[:, ::-1], image[::-1, ::-1]


def beyond_arc(radius: int) -> np.ndarray:
    """For the square at a top left corner of this radius, how far each pixel lies outside the arc."""
    distances = radius - 0.5 - np.arange(radius)
    return np.hypot(distances[:, None], distances) - radius


@lru_cache(4)
def outside_mask(area: Area, shape: tuple[int, int]) -> Mask:
    """True outside the area. Frames with the same area share one mask."""
    pixels = np.ones(shape, bool)
    inside = pixels[area.box(shape).slices]
    inside[:] = False
    radius = min(area.radius, min(inside.shape) // 2)
    for corner in from_each_corner(inside):
        corner[:radius, :radius] = beyond_arc(radius) > 0
    return Mask(pixels)
