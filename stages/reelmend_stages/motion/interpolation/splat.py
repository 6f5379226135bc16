"""Carry vectors forward to the time of a lost frame."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.imaging.resizing import shrink
from reelmend_stages.kernels.compiled import kernel

_EMPTY = 1e-12  # total weight of a pixel on which nothing landed


def project(travel: np.ndarray, priority: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move each pixel by `travel`; where several land together, they count by their positive `priority`.

    Returns the vectors that lead back from each pixel, and how fully it was covered, from 0 to 1.
    """
    sums = splat(travel, priority)
    # Where two surfaces land together, single pixels of the one behind would show through as speckle.
    return cv2.medianBlur(-_spread(sums), 5), np.minimum(sums[..., 3], 1)


def splat(travel: np.ndarray, priority: np.ndarray) -> np.ndarray:
    """Four sums of what lands on each pixel: weighted x and y travel, the weights, and the area."""
    sums = np.zeros((*priority.shape, 4), np.float32)
    _splat(np.ascontiguousarray(travel, np.float32), np.ascontiguousarray(priority, np.float32), sums)
    return sums


def _spread(sums: np.ndarray) -> np.ndarray:
    """The mean vectors, with empty pixels filled from ever coarser copies."""
    height, width = sums.shape[:2]
    means = sums[..., :2] / np.maximum(sums[..., 2:3], _EMPTY)
    empty = sums[..., 2] <= _EMPTY
    if empty.any() and height * width > 1:
        coarse = _spread(shrink(sums, ((height + 1) // 2, (width + 1) // 2)))
        cv2.copyTo(cv2.resize(coarse, (width, height)), empty.view(np.uint8), means)
    return means


@kernel
def _splat(travel: np.ndarray, priority: np.ndarray, sums: np.ndarray) -> None:
    height, width = priority.shape
    for y in range(height):
        for x in range(width):
            across, down = travel[y, x, 0], travel[y, x, 1]
            left, top = int(np.floor(x + across)), int(np.floor(y + down))
            for row in range(max(top, 0), min(top + 2, height)):
                for column in range(max(left, 0), min(left + 2, width)):
                    share = (1 - abs(y + down - row)) * (1 - abs(x + across - column))
                    weight = share * priority[y, x]
                    sums[row, column, 0] += weight * across
                    sums[row, column, 1] += weight * down
                    sums[row, column, 2] += weight
                    sums[row, column, 3] += share
