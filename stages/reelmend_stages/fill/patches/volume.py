"""A space-time volume laid out for matching. A patch is named by the flat index of its first pixel."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend_stages.fill.patches.distance import LANES
from reelmend_stages.kernels.compiled import kernel


class Grid(NamedTuple):
    """The size of a volume, and of the patches in it."""

    frames: int
    rows: int
    columns: int
    channels: int
    patch_depth: int
    patch_width: int

    @property
    def holds_a_patch(self) -> bool:
        return self.frames >= self.patch_depth and min(self.rows, self.columns) >= self.patch_width


@kernel
def pack(levels: np.ndarray) -> np.ndarray:
    """(frames, rows, columns, channels) float32 levels as the flat bytes that the patch distance reads."""
    samples = levels.reshape(-1)
    data = np.empty(len(samples) + LANES, np.uint8)
    for index in range(len(samples)):
        data[index] = np.int32(min(max(samples[index] + np.float32(0.5), np.float32(0)), np.float32(255)))
    return data


@kernel
def clear_patches(blocked: np.ndarray, grid: Grid) -> np.ndarray:
    """For each pixel, flat: whether a patch that starts there fits the volume and holds no `blocked` pixel."""
    pixels = blocked.reshape(-1)
    clear = np.empty(len(pixels), np.bool_)
    for index in range(len(pixels)):
        clear[index] = not pixels[index]
    area, width = grid.rows * grid.columns, grid.patch_width
    for step, length, side in (
        (1, width, grid.columns),
        (grid.columns, width, grid.rows),
        (area, grid.patch_depth, grid.frames),
    ):
        single = clear.copy()
        for offset in range(1, length):
            further = single[offset * step :]
            for index in range(len(further)):
                clear[index] &= further[index]
        for end in range(step * side, len(clear) + 1, step * side):
            for index in range(end - step * (length - 1), end):
                clear[index] = False
    return clear


@kernel
def covering_patches(hole: np.ndarray, grid: Grid, stride: int) -> np.ndarray:
    """In order, the patches that hold a pixel of `hole`, taking every `stride`th row and column and the last."""
    last_row, last_column = grid.rows - grid.patch_width, grid.columns - grid.patch_width
    clear = clear_patches(hole, grid)
    patches, count = np.empty(hole.size, np.int64), 0
    for frame in range(grid.frames - grid.patch_depth + 1):
        for y in range(0, last_row + stride, stride):
            for x in range(0, last_column + stride, stride):
                patch = (frame * grid.rows + min(y, last_row)) * grid.columns + min(x, last_column)
                if not clear[patch]:
                    patches[count] = patch
                    count += 1
    return patches[:count]
