"""A picture as the network's inputs are made from it: bytes, at the working size, with a rim."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Picture
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.cell_means import cell_means
from reelmend_stages.imaging.resizing import shrink

CELL = 16
"""Pixels to one cell of the network's coarsest layer. Pictures are padded to whole cells."""
RIM = 16
"""Samples of repeated edge round each plane, so that a moved block may leave the picture."""
_REDUCED_ABOVE, _MOST_WHEN_REDUCED = 1_300_000, 600_000  # pixels; the network knows marks and limbs at about SD size
_COLOURLESS = 1  # levels; U and V that vary no more than this tell nothing about a mark


class Exposure(NamedTuple):
    luma: np.ndarray
    """Padded to whole cells, then by `RIM`."""
    chroma: tuple[np.ndarray, ...]
    """U and V at half the size, padded alike."""
    shape: tuple[int, int]
    """Rows and columns of the luma before padding."""
    is_plain: bool
    """Whether it is grey, or of one flat tint."""

    @classmethod
    def of_planes(cls, luma: np.ndarray, chroma: Sequence[np.ndarray] = ()) -> Exposure:
        """From 8-bit luma, and from U and V of any size, or neither."""
        rows, columns = (side + -side % CELL for side in luma.shape)
        half = ((luma.shape[0] + 1) // 2, (luma.shape[1] + 1) // 2)
        planes = [plane if plane.shape == half else shrink(plane, half) for plane in chroma]
        planes = planes or [np.full(half, 128, np.uint8)] * 2
        is_plain = all(int(plane.max()) - int(plane.min()) <= _COLOURLESS for plane in planes)
        padded = tuple(_padded(plane, rows // 2, columns // 2) for plane in planes)
        return cls(_padded(luma, rows, columns), padded, (luma.shape[0], luma.shape[1]), is_plain)

    @classmethod
    def of(cls, picture: Picture, scale: int, area: Box) -> Exposure:
        """An area of the picture at 1 / `scale` of its size."""
        chroma = [plane[area.scaled(picture.shape, plane.shape).slices] for plane in _chroma(picture, scale)]
        return cls.of_planes(cell_means(picture.luma[area.slices], scale, scale), chroma)


def working_scale(shape: tuple[int, int], area: Box) -> int:
    """The factor by which a frame is reduced before its picture `area` is searched."""
    if math.prod(shape) <= _REDUCED_ABOVE:
        return 1
    return max(math.ceil(math.sqrt(math.prod(area.shape) / _MOST_WHEN_REDUCED)), 2)


def inside(plane: np.ndarray) -> np.ndarray:
    """A plane without its rim."""
    return plane[RIM:-RIM, RIM:-RIM]


def _padded(plane: np.ndarray, rows: int, columns: int) -> np.ndarray:
    below, right = RIM + rows - plane.shape[0], RIM + columns - plane.shape[1]
    return cv2.copyMakeBorder(plane, RIM, below, RIM, right, cv2.BORDER_REPLICATE)


def _chroma(picture: Picture, scale: int) -> list[np.ndarray]:
    if picture.format.family == "grey":
        return []
    if picture.format.family == "yuv":
        cell = [max(2 * scale // side, 1) if scale > 1 else 1 for side in picture.format.subsampling]
        return [_bytes(cell_means(plane, *cell), picture.format.depth) for plane in picture.planes[1:]]
    picture = picture.graded() if picture.format.is_float else picture
    small = Picture(tuple(cell_means(plane, 2 * scale, 2 * scale) for plane in picture.planes), picture.format).graded()
    rgb = cv2.merge([_bytes(plane, small.format.depth) for plane in small.planes])
    _, v, u = cv2.split(cv2.cvtColor(rgb, cv2.COLOR_RGB2YCrCb))
    return [u, v]


def _bytes(plane: np.ndarray, depth: int) -> np.ndarray:
    return plane if depth == 8 else cv2.convertScaleAbs(plane, alpha=1 / (1 << (depth - 8)))
