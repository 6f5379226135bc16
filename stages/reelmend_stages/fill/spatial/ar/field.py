"""One plane of a piece, laid out for the model's kernels."""

from __future__ import annotations

import numpy as np

from reelmend_stages.fill.spatial.ar.model import PAD
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.kernels.compiled import kernel

_TRAINING_REACH = 8  # pixels from the hole; further ones are likely to be of another texture


@kernel
def pad_plane(levels: np.ndarray, plane: int) -> np.ndarray:
    """A flat copy of one plane, with its edges repeated `PAD` times."""
    rows, columns, _ = levels.shape
    field = np.empty((rows + 2 * PAD, columns + 2 * PAD), np.float32)
    for y in range(rows + 2 * PAD):
        row = min(max(y - PAD, 0), rows - 1)
        for x in range(columns + 2 * PAD):
            field[y, x] = levels[row, min(max(x - PAD, 0), columns - 1), plane]
    return field.reshape(-1)


@kernel
def flat_taps(taps: np.ndarray, columns: int) -> np.ndarray:
    flat = np.zeros(len(taps), np.int64)
    for index in range(len(taps)):
        flat[index] = taps[index, 0] * (columns + 2 * PAD) + taps[index, 1]
    return flat


@kernel
def hole_sites(distance: np.ndarray, block: Box) -> np.ndarray:
    """The block's missing sites, as the white squares of a checkerboard and then the black."""
    sites, count = np.zeros((block.bottom - block.top) * (block.right - block.left), np.int64), 0
    for colour in range(2):
        for y in range(block.top, block.bottom):
            for x in range(block.left + (block.left + y + colour) % 2, block.right, 2):
                if distance[y, x] < 0:
                    sites[count] = (y + PAD) * (distance.shape[1] + 2 * PAD) + x + PAD
                    count += 1
    return sites[:count]


@kernel
def training_sites(distance: np.ndarray, block: Box, taps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The block's sites near the hole whose whole support is known, and weights that favour the nearest."""
    columns = distance.shape[1]
    size = (block.bottom - block.top) * (block.right - block.left)
    sites, weights, count = np.zeros(size, np.int64), np.zeros(size), 0
    for y in range(block.top, block.bottom):
        for x in range(block.left, block.right):
            usable, k = 0 < distance[np.uint64(y), np.uint64(x)] <= _TRAINING_REACH, 0
            while usable and k < len(taps):
                v, u = y + taps[k, 0], x + taps[k, 1]
                usable, k = v >= 0 and 0 <= u < columns and distance[np.uint64(v), np.uint64(u)] > 0, k + 1
            if usable:
                sites[count] = (y + PAD) * (columns + 2 * PAD) + x + PAD
                weights[count] = min(1.0, (3 / distance[y, x]) ** 2)
                count += 1
    return sites[:count], weights[:count]
