"""The plainest fill: a smooth surface stretched over the hole. Better methods start from it."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.kernels.compiled import kernel

MID_GREY = 128.0  # levels; all that can be said of a plane with no known sample
_STREAKY = 12  # pixels; in a thicker hole, interpolating along rows and columns leaves streaks


def smooth_fill(levels: np.ndarray, holes: np.ndarray, thickness: int, blank: float = MID_GREY) -> None:
    """Interpolate the `holes` of (rows, columns, planes) float32 in place. A plane that is all hole becomes `blank`."""
    _interpolate(levels, holes, blank)
    radius = thickness // 2 if thickness > _STREAKY else 0
    while radius:
        for _ in range(2):
            np.copyto(levels, cv2.blur(levels, (2 * radius + 1,) * 2).reshape(levels.shape), where=holes)
        radius //= 2


@kernel
def _interpolate(levels: np.ndarray, holes: np.ndarray, blank: float) -> None:
    """Weigh the nearest known sample in each of four directions by the inverse of its distance."""
    rows, columns, planes = levels.shape
    above, below = np.empty(columns, np.int64), np.empty(columns, np.int64)
    for plane in range(planes):
        samples, hole, stranded = levels[:, :, plane], holes[:, :, plane], False
        above[:] = below[:] = -1
        for y in range(rows):
            left = right = -1
            for x in range(columns):
                if not hole[y, x]:
                    left, above[x] = x, y
                    continue
                while right < x or (right < columns and hole[y, np.uint64(right)]):
                    right += 1
                while below[x] < y or (below[x] < rows and hole[np.uint64(below[x]), x]):
                    below[x] += 1
                total = weights = np.float32(0)
                for v, u in ((y, left), (y, right), (above[x], x), (below[x], x)):
                    if 0 <= v < rows and 0 <= u < columns:
                        weight = np.float32(1) / np.float32(abs(v - y) + abs(u - x))
                        total, weights = total + weight * samples[np.uint64(v), np.uint64(u)], weights + weight
                samples[y, x] = total / weights if weights else np.nan
                stranded |= not weights
        if stranded:
            _level_stranded(samples, hole, blank)


@kernel
def _level_stranded(samples: np.ndarray, hole: np.ndarray, blank: float) -> None:
    """Give the mean of what is known to samples that have nothing known in their row or column."""
    total, known = 0.0, 0
    for y, x in np.ndindex(*hole.shape):
        if not hole[y, x]:
            total, known = total + samples[y, x], known + 1
    for y, x in np.ndindex(*hole.shape):
        if np.isnan(samples[y, x]):
            samples[y, x] = total / known if known else blank
