"""Rectangles, and the ones that hold a mask's holes, so that cost follows the damage."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.kernels.compiled import kernel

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

    @classmethod
    def around(cls, mask: np.ndarray) -> Box:
        """The smallest box that holds a boolean mask's true pixels. It is empty if there are none."""
        left, top, width, height = cv2.boundingRect(np.asarray(mask, bool).view(np.uint8))
        return cls(top, left, top + height, left + width)

    @property
    def is_empty(self) -> bool:
        return self.bottom <= self.top or self.right <= self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    def slices_in(self, outer: Box) -> tuple[slice, slice]:
        """Where this box lies in an array of `outer`."""
        return self.moved(-outer.top, -outer.left).slices

    def overlaps(self, other: Box) -> bool:
        return (
            self.top < other.bottom and other.top < self.bottom and self.left < other.right and other.left < self.right
        )

    def moved(self, down: int, across: int) -> Box:
        return Box(self.top + down, self.left + across, self.bottom + down, self.right + across)

    def scaled(self, shape: tuple[int, ...], other: tuple[int, ...]) -> Box:
        """Where it lies, to the nearest sample, when a picture of `shape` is resized to `other`. It is never empty."""
        top, left, bottom, right = (round(edge * other[n % 2] / shape[n % 2]) for n, edge in enumerate(self))
        top, left = min(top, other[0] - 1), min(left, other[1] - 1)
        return Box(top, left, max(bottom, top + 1), max(right, left + 1))

    def tightened(self, mask: np.ndarray) -> Box:
        """Shrunk to the true pixels that it holds of a whole picture's mask."""
        return Box.around(mask[self.slices]).moved(self.top, self.left)

    def grown(self, margin: int, shape: tuple[int, ...]) -> Box:
        """Wider by `margin` on each side, within a picture of this shape."""
        top, left = max(self.top - margin, 0), max(self.left - margin, 0)
        return Box(top, left, min(self.bottom + margin, shape[0]), min(self.right + margin, shape[1]))

    def aligned(self, cell: tuple[int, int], shape: tuple[int, ...]) -> Box:
        """Widened to whole cells of `cell` rows and columns, within a picture of this shape."""
        (top, left, bottom, right), (rows, columns) = self, cell
        bottom, right = min(bottom + -bottom % rows, shape[0]), min(right + -right % columns, shape[1])
        return Box(top - top % rows, left - left % columns, bottom, right)


def hole_boxes(mask: np.ndarray) -> list[Box]:
    """A tight box round each cluster of true pixels. Boxes can overlap, and take in parts of other clusters."""
    height, width = mask.shape
    if height % _TILE or width % _TILE or not mask.flags.c_contiguous:
        mask = np.ascontiguousarray(np.pad(mask, ((0, -height % _TILE), (0, -width % _TILE))))
    words = mask.view(np.uint64)
    words.flags.writeable = False  # so that the kernel is compiled once
    tiles = np.zeros((len(words) // _TILE + 2, words.shape[1] + 2), np.uint64)
    np.bitwise_or.reduce(words.reshape(len(words) // _TILE, _TILE, words.shape[1]), axis=1, out=tiles[1:-1, 1:-1])
    unvisited = tiles.ravel() != 0
    boxes = np.empty((count := np.count_nonzero(unvisited), 4), np.int64)
    found = _cluster_boxes(words, tiles, unvisited, np.empty(count, np.int64), boxes)
    return list(map(Box._make, boxes[:found].tolist()))


@kernel
def _cluster_boxes(
    words: np.ndarray, tiles: np.ndarray, unvisited: np.ndarray, pending: np.ndarray, boxes: np.ndarray
) -> int:
    """Write the top, left, bottom and right of the pixels in each group of touching tiles, and return their count."""
    columns, count = words.shape[1], 0
    for first in range(len(unvisited)):
        if not unvisited[first]:
            continue
        top, left, bottom, right = len(words), columns * _TILE, 0, 0
        pending[0], unvisited[first], waiting = first, False, 1
        while waiting:
            waiting -= 1
            row, column = divmod(pending[waiting], columns + 2)
            for step in range(_TILE):
                y, x = (row - 1) * _TILE + step, (column - 1) * _TILE + step
                if words[y, column - 1]:
                    top, bottom = min(top, y), max(bottom, y + 1)
                if (tiles[row, column] >> np.uint64(8 * step)) & np.uint64(0xFF):
                    left, right = min(left, x), max(right, x + 1)
            for step in range(9):
                beside = (row + step // 3 - 1) * (columns + 2) + column + step % 3 - 1
                if unvisited[beside]:
                    pending[waiting], unvisited[beside], waiting = beside, False, waiting + 1
        boxes[count, 0], boxes[count, 1], boxes[count, 2], boxes[count, 3] = top, left, bottom, right
        count += 1
    return count
