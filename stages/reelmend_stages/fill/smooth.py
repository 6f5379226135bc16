"""The plainest fill: a smooth surface stretched over the hole. Better methods start from it."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.compiled import kernel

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
        known_sum, known, stranded = 0.0, 0, False
        for x in range(columns):
            above[x] = below[x] = -1
        for y in range(rows):
            left = right = -1
            for x in range(columns):
                if not holes[y, x, plane]:
                    left, above[x] = x, y
                    known_sum, known = known_sum + levels[y, x, plane], known + 1
                    continue
                while right < x or (right < columns and holes[y, right, plane]):
                    right += 1
                while below[x] < y or (below[x] < rows and holes[below[x], x, plane]):
                    below[x] += 1
                total = weights = 0.0
                for v, u in ((y, left), (y, right), (above[x], x), (below[x], x)):
                    if 0 <= v < rows and 0 <= u < columns:
                        weight = 1 / (abs(v - y) + abs(u - x))
                        total, weights = total + weight * levels[v, u, plane], weights + weight
                levels[y, x, plane] = total / weights if weights else np.nan
                stranded |= not weights
        for y in range(rows if stranded else 0):
            for x in range(columns):
                if np.isnan(levels[y, x, plane]):
                    levels[y, x, plane] = known_sum / known if known else blank
