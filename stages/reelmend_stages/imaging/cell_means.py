"""Reduce a plane by a whole factor. OpenCV is quick at that only when the factor is 2."""

from __future__ import annotations

import numpy as np

from reelmend_stages.kernels.arrays import frozen
from reelmend_stages.kernels.compiled import kernel


def cell_means(plane: np.ndarray, rows: int, columns: int) -> np.ndarray:
    """The rounded mean of each cell of so many integer samples. The edge is repeated to make the last ones whole."""
    if rows == columns == 1:
        return plane
    means = np.empty((-(-plane.shape[0] // rows), -(-plane.shape[1] // columns)), plane.dtype)
    _average(frozen(plane), rows, columns, np.empty((2, means.shape[1] * columns), np.uint32), means)
    return means


@kernel
def _average(plane: np.ndarray, rows: int, columns: int, room: np.ndarray, means: np.ndarray) -> None:
    """Each loop along a row is contiguous, but for the last and shortest."""
    (height, width), tall, whole = plane.shape, room[0], room[1]
    share = 1 / (rows * columns)
    half = rows * columns // 2 + 0.5  # the extra half keeps a product's rounding error clear of a whole number
    for row in range(len(means)):
        for x in range(len(tall)):
            tall[x] = whole[x] = 0
        for y in range(row * rows, (row + 1) * rows):
            line = plane[min(y, height - 1)]
            for x in range(width):
                tall[x] += line[x]
        for x in range(width, len(tall)):
            tall[x] = tall[width - 1]
        for offset in range(columns):
            shifted = tall[offset:]
            for x in range(len(shifted)):
                whole[x] += shifted[x]
        for column in range(means.shape[1]):
            means[row, column] = np.int32((whole[np.uint64(column * columns)] + half) * share)
