"""Look for each suspect spot nearby in the neighbouring frames.

Smooth optical flow loses small fast things, such as a ball or a hand, so they stand out as dirt does. Unlike dirt,
they have a twin a little way off in each neighbour, and the twins lie along a steady path.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from reelmend_stages.compiled import inline, kernel
from reelmend_stages.vectors import VectorCode

_FURTHEST = 64  # pixels searched each way, beyond the optical flow
_NEAREST = 16  # the same for the smallest spots, which have chance twins in any wide search
_LANES = 2 * _NEAREST  # shifts tried at once
_RIM = 2  # pixels round a spot that are matched with it
_POINTS_ACROSS = 7  # a larger spot is matched on a grid of this many points each way
_LEAST_AREA = 4  # pixels; anything smaller has a twin in any texture
_WORST_POINT = 60  # levels; a twin may have another background, so no one point counts for more
_FAR_COST = 0.05  # levels a point for each pixel of distance, so that the nearest of equal twins wins


def paste_twins(planes: np.ndarray, seeds: np.ndarray, bends: np.ndarray, first_time: int, second_time: int) -> None:
    """Round each seed, write its best match in planes 1 and 2 to planes 3 and 4, and their steadiness to plane 7.

    A match is either shifted whole, or follows `bends`: for each of the two planes, x and y on a coarse grid.
    """
    areas = (seeds[:, 2] - seeds[:, 0]) * (seeds[:, 3] - seeds[:, 1])
    order = np.argsort(areas, kind="stable")  # the largest are pasted last, and so stay whole
    chosen = np.ascontiguousarray(seeds[order[areas[order] >= _LEAST_AREA]])
    padded = np.pad(planes[1:3], ((0, 0), (_FURTHEST, _FURTHEST), (_FURTHEST, _FURTHEST)), mode="edge")
    _paste_twins(planes, padded, chosen, bends, np.array([first_time, second_time]))


@kernel
def _paste_twins(
    planes: np.ndarray, padded: np.ndarray, seeds: np.ndarray, bends: np.ndarray, times: np.ndarray
) -> None:
    _, height, width = planes.shape
    points, speeds = np.empty((_POINTS_ACROSS**2, 3), np.int64), np.empty(2, np.complex128)
    costs = np.empty(2 * _FURTHEST, np.uint16)
    for seed in seeds:
        top, left = max(seed[0] - _RIM, 0), max(seed[1] - _RIM, 0)
        bottom, right = min(seed[2] + _RIM, height), min(seed[3] + _RIM, width)
        count = _pick_points(planes[0], top, left, bottom, right, points)
        size = (seed[2] - seed[0]) + (seed[3] - seed[1])
        radius = min(_NEAREST * max(size // 4, 1), _FURTHEST)
        rows, columns = range(max(top - 1, 0), min(bottom + 1, height)), range(max(left - 1, 0), min(right + 1, width))
        for side in range(2):
            cost, down, across = _best_shift(points[:count], padded[side], radius, costs)
            speeds[side] = complex(across, down) / times[side]
            bent_cost = 0
            for y, x, value in points[:count]:
                bent_cost += min(abs(value - _bent(padded[side], bends[side], y, x)), _WORST_POINT)
            for y in rows:
                for x in columns:
                    if bent_cost < cost:
                        planes[3 + side, y, x] = _bent(padded[side], bends[side], y, x)
                    else:
                        planes[3 + side, y, x] = padded[side, _FURTHEST + y + down, _FURTHEST + x + across]
        steadiness = 255 * max(1 - (2 * abs(speeds[0] - speeds[1]) + 2) / (abs(speeds[0]) + abs(speeds[1]) + 2), 0)
        for y in rows:
            for x in columns:
                planes[7, y, x] = steadiness


@inline
def _pick_points(luma: np.ndarray, top: int, left: int, bottom: int, right: int, points: np.ndarray) -> int:
    """Fill `points` with the row, column and level of a grid over the box, and return their count."""
    rows, columns = min(bottom - top, _POINTS_ACROSS), min(right - left, _POINTS_ACROSS)
    for index in range(rows * columns):
        y = top + (2 * (index // columns) + 1) * (bottom - top) // (2 * rows)
        x = left + (2 * (index % columns) + 1) * (right - left) // (2 * columns)
        points[index, 0], points[index, 1], points[index, 2] = y, x, luma[y, x]
    return rows * columns


@inline
def _bent(padded: np.ndarray, bend: np.ndarray, y: int, x: int) -> int:
    row = y * bend.shape[0] // (padded.shape[0] - 2 * _FURTHEST)
    column = x * bend.shape[1] // (padded.shape[1] - 2 * _FURTHEST)
    down = min(max(round(bend[row, column, 1]), -_FURTHEST), _FURTHEST)
    across = min(max(round(bend[row, column, 0]), -_FURTHEST), _FURTHEST)
    return padded[_FURTHEST + y + down, _FURTHEST + x + across]


@inline
def _best_shift(points: np.ndarray, padded: np.ndarray, radius: int, costs: np.ndarray) -> tuple[float, int, int]:
    """The least cost of matching the points within `radius`, and its shift down and across."""
    best, best_down, best_across = np.inf, 0, 0
    far_cost = _FAR_COST * len(points)
    for ring in range(2 * radius):
        down = (ring + 1) // 2 * (1 if ring % 2 == 0 else -1)  # outwards, so that far rows can be skipped
        if far_cost * abs(down) >= best:
            break
        if _row_costs(points, padded, _FURTHEST + down, _FURTHEST - radius, 2 * radius, costs) < best:
            for across in range(-radius, radius):
                cost = costs[radius + across] + far_cost * (abs(down) + abs(across))
                if cost < best:
                    best, best_down, best_across = cost, down, across
    return best, best_down, best_across


@intrinsic
def _row_costs(typing: Any, points: Any, padded: Any, down: Any, across: Any, count: Any, costs: Any) -> Any:
    """Fill `costs` for `count` shifts from `across` on, `_LANES` at a time, and return the least."""
    levels, sums = ir.VectorType(ir.IntType(8), _LANES), ir.VectorType(ir.IntType(16), _LANES)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = VectorCode(context, builder, signature, values)
        down, across, count = values[2:5]
        index = down.type
        least = cgutils.alloca_once_value(builder, sums([0xFFFF] * _LANES))
        with cgutils.for_range_slice(builder, index(0), count, index(_LANES)) as (start, _):
            total = cgutils.alloca_once_value(builder, sums(None))
            with cgutils.for_range(builder, code.shape(0)[0]) as point:
                y, x, value = (builder.load(code.address(0, point.index, index(n))) for n in range(3))
                theirs = code.load(
                    levels, code.address(1, builder.add(y, down), builder.add(builder.add(x, across), start))
                )
                ours = code.spread(levels, builder.trunc(value, levels.element))
                difference = builder.sub(code.call("umax", theirs, ours), code.call("umin", theirs, ours))
                capped = code.call("umin", difference, levels([_WORST_POINT] * _LANES))
                builder.store(builder.add(builder.load(total), builder.zext(capped, sums)), total)
            code.store(builder.load(total), code.address(5, start))
            builder.store(code.call("umin", builder.load(least), builder.load(total)), least)
        return code.call("vector.reduce.umin", builder.load(least), returns=sums.element)

    return types.uint16(points, padded, types.int64, types.int64, types.int64, costs), generate
