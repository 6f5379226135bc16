"""Rectangles, and the ones that hold a mask's holes, so that cost follows the damage."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

_TILE = 8  # pixels; a row of a tile is one 64-bit word of a boolean mask


class Box(NamedTuple):
    """Rows `top:bottom` and columns `left:right`."""

    top: int
    left: int
    bottom: int
    right: int

    @classmethod
    def whole(cls, shape: tuple[int, ...]) -> Box:
        return cls(0, 0, shape[0], shape[1])

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def grown(self, margin: int, shape: tuple[int, ...]) -> Box:
        """Wider by `margin` on each side, within a picture of this shape."""
        top, left = max(self.top - margin, 0), max(self.left - margin, 0)
        return Box(top, left, min(self.bottom + margin, shape[0]), min(self.right + margin, shape[1]))

    def aligned(self, cell: tuple[int, int], shape: tuple[int, ...]) -> Box:
        """Widened to whole cells of `cell` rows and columns, within a picture of this shape."""
        rows, columns = cell
        bottom, right = (
            min(self.bottom + -self.bottom % rows, shape[0]),
            min(self.right + -self.right % columns, shape[1]),
        )
        return Box(self.top - self.top % rows, self.left - self.left % columns, bottom, right)


def hole_boxes(mask: np.ndarray) -> list[Box]:
    """A tight box round each cluster of true pixels. Boxes can overlap, and take in parts of other clusters."""
    height, width = mask.shape
    if height % _TILE or width % _TILE or not mask.flags.c_contiguous:
        mask = np.ascontiguousarray(np.pad(mask, ((0, -height % _TILE), (0, -width % _TILE))))
    words = mask.view(np.uint64)
    tiles = np.bitwise_or.reduce(words.reshape(-1, _TILE, words.shape[1]), axis=1) != 0
    _, _, stats, _ = cv2.connectedComponentsWithStats(tiles.view(np.uint8))
    boxes = []
    for left, top, wide, tall in (stats[1:, :4] * _TILE).tolist():
        x, y, wide, tall = cv2.boundingRect(mask[top : top + tall, left : left + wide].view(np.uint8))
        boxes.append(Box(top + y, left + x, top + y + tall, left + x + wide))
    return boxes
