"""A space-time volume laid out for matching. A patch is named by the flat index of its first pixel."""

from __future__ import annotations

from typing import NamedTuple

import cv2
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


def clear_patches(blocked: np.ndarray, grid: Grid) -> np.ndarray:
    """For each pixel, flat: whether a patch that starts there fits the volume and holds no `blocked` pixel."""
    stacked, square = (~blocked).reshape(-1, grid.columns).view(np.uint8), np.ones((grid.patch_width,) * 2, np.uint8)
    flat = cv2.erode(stacked, square, anchor=(0, 0), borderValue=(0,)).view(bool).reshape(grid.frames, grid.rows, -1)
    flat[:, max(grid.rows - grid.patch_width + 1, 0) :] = False
    clear, starts = np.zeros_like(flat), max(grid.frames - grid.patch_depth + 1, 0)
    clear[:starts] = flat[:starts]
    for later in range(1, grid.patch_depth):
        clear[:starts] &= flat[later : later + starts]
    return clear.ravel()


def covering_patches(hole: np.ndarray, grid: Grid, stride: int) -> np.ndarray:
    """In order, the patches that hold a pixel of `hole`, taking every `stride`th row and column and the last."""
    if not grid.holds_a_patch:
        return np.empty(0, np.int64)
    rows, columns = np.zeros(grid.rows, bool), np.zeros(grid.columns, bool)
    for taken in (rows, columns):
        last = len(taken) - grid.patch_width
        taken[:last:stride] = taken[last] = True
    clear = clear_patches(hole, grid).reshape(grid.frames, grid.rows, -1)[: grid.frames - grid.patch_depth + 1]
    return np.flatnonzero(~clear & (rows[:, None] & columns))
