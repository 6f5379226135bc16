"""Look for each suspect spot nearby in the neighbouring frames.

Optical flow loses small fast things, such as a ball or a hand, so they stand out as dirt does. Unlike dirt, they
have a twin a little way off in each neighbour, and the twins lie along a steady path.
"""

from __future__ import annotations

import numpy as np

from reelmend_stages.compiled import inline, kernel

_RADIUS = 32  # pixels searched each way, beyond the optical flow
_SPAN = 2 * _RADIUS
_RIM = 2  # pixels round a spot that are matched with it
_POINTS_ACROSS = 7  # a larger spot is matched on a grid of this many points each way
_LEAST_AREA = 4  # pixels; anything smaller has a twin in any texture
_FAR_COST = 0.08  # levels a point for each pixel of distance, so that the nearest of equal twins wins


def paste_twins(planes: np.ndarray, seeds: np.ndarray, first_time: int, second_time: int) -> None:
    """Round each seed, write its best match in planes 1 and 2 to planes 3 and 4, and their steadiness to plane 7."""
    areas = (seeds[:, 2] - seeds[:, 0]) * (seeds[:, 3] - seeds[:, 1])
    order = np.argsort(areas, kind="stable")  # the largest are pasted last, and so stay whole
    padded = np.pad(planes[1:3], ((0, 0), (_RADIUS, _RADIUS), (_RADIUS, _RADIUS)), mode="edge")
    _paste_twins(
        planes, padded, np.ascontiguousarray(seeds[order[areas[order] >= _LEAST_AREA]]), first_time, second_time
    )


@kernel
def _paste_twins(planes: np.ndarray, padded: np.ndarray, seeds: np.ndarray, first_time: int, second_time: int) -> None:
    _, height, width = planes.shape
    costs = np.empty((_SPAN, _SPAN), np.uint16)
    for seed in seeds:
        top, left = max(seed[0] - _RIM, 0), max(seed[1] - _RIM, 0)
        bottom, right = min(seed[2] + _RIM, height), min(seed[3] + _RIM, width)
        down1, across1 = _best_shift(planes[0], padded[0], (top, left, bottom, right), costs)
        down2, across2 = _best_shift(planes[0], padded[1], (top, left, bottom, right), costs)
        speed1 = complex(across1 - _RADIUS, down1 - _RADIUS) / first_time
        speed2 = complex(across2 - _RADIUS, down2 - _RADIUS) / second_time
        steadiness = 255 * max(1 - (2 * abs(speed1 - speed2) + 2) / (abs(speed1) + abs(speed2) + 2), 0)
        for y in range(max(top - 1, 0), min(bottom + 1, height)):
            for x in range(max(left - 1, 0), min(right + 1, width)):
                planes[3, y, x] = padded[0, y + down1, x + across1]
                planes[4, y, x] = padded[1, y + down2, x + across2]
                planes[7, y, x] = steadiness


@inline
def _best_shift(
    luma: np.ndarray, padded: np.ndarray, box: tuple[int, int, int, int], costs: np.ndarray
) -> tuple[int, int]:
    """The offset into `padded` with the least absolute difference."""
    top, left, bottom, right = box
    rows, columns = min(bottom - top, _POINTS_ACROSS), min(right - left, _POINTS_ACROSS)
    costs[:] = 0
    for row in range(rows):
        y = top + (2 * row + 1) * (bottom - top) // (2 * rows)
        for column in range(columns):
            x = left + (2 * column + 1) * (right - left) // (2 * columns)
            _add_differences(costs, padded, y, x, luma[y, x])
    best, best_down, best_across = np.inf, _RADIUS, _RADIUS
    for down in range(_SPAN):
        for across in range(_SPAN):
            if costs[down, across] < best:
                distance = abs(down - _RADIUS) + abs(across - _RADIUS)
                cost = costs[down, across] + _FAR_COST * rows * columns * distance
                if cost < best:
                    best, best_down, best_across = cost, down, across
    return best_down, best_across


@inline
def _add_differences(costs: np.ndarray, padded: np.ndarray, y: int, x: int, value: np.uint8) -> None:
    for down in range(_SPAN):
        line, sums = padded[y + down, x : x + _SPAN], costs[down]
        for across in range(len(line)):
            sums[across] += np.uint8(max(line[across], value) - min(line[across], value))
