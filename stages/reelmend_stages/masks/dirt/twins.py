"""Look for each suspect spot nearby in the neighbouring frames.

Smooth optical flow loses small fast things, such as a ball or a hand, so they stand out as dirt does. Unlike dirt,
they have a twin a little way off in each neighbour, and the twins lie along a steady path.
"""

from __future__ import annotations

from typing import Any

import cv2
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from reelmend_stages.kernels.compiled import inline, kernel
from reelmend_stages.kernels.vectors import VectorCode

_FURTHEST = 64  # pixels searched each way, beyond the optical flow
_NEAREST = 16  # the same for the smallest spots, which have chance twins in any wide search
_LANES = 2 * _NEAREST  # shifts tried at once
_RIM = 2  # pixels round a spot that are matched with it
_POINTS_ACROSS = 7  # a larger spot is matched on a grid of this many points each way
_LEAST_AREA = 4  # pixels; anything smaller has a twin in any texture
_WORST_POINT = 60  # levels; a twin may have another background, so no one point counts for more
_GROUP = 255 // _WORST_POINT  # points whose costs add up within a byte
_FAR_COST = 0.05  # levels a point for each pixel of distance, so that the nearest of equal twins wins


def paste_twins(planes: np.ndarray, seeds: np.ndarray, bends: np.ndarray, first_time: int, second_time: int) -> None:
    """Round each seed, write its best match in planes 1 and 2 to planes 3 and 4, and their steadiness to plane 7.

    A match is either shifted whole, or follows `bends`: for each of the two planes, x and y on a coarse grid.
    """
    areas = (seeds[:, 2] - seeds[:, 0]) * (seeds[:, 3] - seeds[:, 1])
    order = np.argsort(areas, kind="stable")  # the largest are pasted last, and so stay whole
    chosen = np.ascontiguousarray(seeds[order[areas[order] >= _LEAST_AREA]])
    padded = np.empty((2, *np.add(planes.shape[1:], 2 * _FURTHEST)), np.uint8)
    for side in range(2):
        cv2.copyMakeBorder(
            planes[1 + side], _FURTHEST, _FURTHEST, _FURTHEST, _FURTHEST, cv2.BORDER_REPLICATE, padded[side]
        )
    _paste_twins(planes, padded, chosen, bends, np.array([first_time, second_time]))


@kernel
def _paste_twins(
    planes: np.ndarray, padded: np.ndarray, seeds: np.ndarray, bends: np.ndarray, times: np.ndarray
) -> None:
    _, height, width = planes.shape
    points, speeds = np.empty((_POINTS_ACROSS**2, 3), np.int64), np.empty(2, np.complex128)
    costs = np.empty(2 * _FURTHEST, np.uint16)
    places, levels = np.empty(len(points), np.int64), np.empty((len(points), _LANES), np.uint8)
    for seed in seeds:
        top, left = max(seed[0] - _RIM, 0), max(seed[1] - _RIM, 0)
        bottom, right = min(seed[2] + _RIM, height), min(seed[3] + _RIM, width)
        count = _pick_points(planes[0], top, left, bottom, right, points)
        for index in range(count):
            places[index], levels[index] = points[index, 0] * padded.shape[2] + points[index, 1], points[index, 2]
        size = (seed[2] - seed[0]) + (seed[3] - seed[1])
        radius = min(_NEAREST * max(size // 4, 1), _FURTHEST)
        rows, columns = range(max(top - 1, 0), min(bottom + 1, height)), range(max(left - 1, 0), min(right + 1, width))
        for side in range(2):
            cost, down, across = _best_shift(places[:count], levels, padded[side], radius, costs)
            speeds[side] = complex(across, down) / times[side]
            bent_cost = 0
            for y, x, value in points[:count]:
                bent_cost += min(abs(value - _bent(padded[side], bends[side], y, x)), _WORST_POINT)
            for y in rows:
                for x in columns:
                    if bent_cost < cost:
                        planes[3 + side, y, x] = _bent(padded[side], bends[side], y, x)
                    else:
                        v, u = np.uint64(_FURTHEST + y + down), np.uint64(_FURTHEST + x + across)
                        planes[3 + side, np.uint64(y), np.uint64(x)] = padded[side, v, u]
        steadiness = 255 * max(1 - (2 * abs(speeds[0] - speeds[1]) + 2) / (abs(speeds[0]) + abs(speeds[1]) + 2), 0)
        planes[7, rows.start : rows.stop, columns.start : columns.stop] = np.uint8(steadiness)


@inline
def _pick_points(luma: np.ndarray, top: int, left: int, bottom: int, right: int, points: np.ndarray) -> int:
    """Fill `points` with the row, column and level of a grid over the box, and return how many make whole groups."""
    rows, columns = min(bottom - top, _POINTS_ACROSS), min(right - left, _POINTS_ACROSS)
    for index in range(rows * columns):
        y = top + (2 * (index // columns) + 1) * (bottom - top) // (2 * rows)
        x = left + (2 * (index % columns) + 1) * (right - left) // (2 * columns)
        points[index, 0], points[index, 1], points[index, 2] = y, x, luma[y, x]
    return rows * columns // _GROUP * _GROUP


@inline
def _bent(padded: np.ndarray, bend: np.ndarray, y: int, x: int) -> int:
    row = y * bend.shape[0] // (padded.shape[0] - 2 * _FURTHEST)
    column = x * bend.shape[1] // (padded.shape[1] - 2 * _FURTHEST)
    down = min(max(round(bend[row, column, 1]), -_FURTHEST), _FURTHEST)
    across = min(max(round(bend[row, column, 0]), -_FURTHEST), _FURTHEST)
    return padded[_FURTHEST + y + down, _FURTHEST + x + across]


@inline
def _best_shift(
    places: np.ndarray, levels: np.ndarray, padded: np.ndarray, radius: int, costs: np.ndarray
) -> tuple[float, int, int]:
    """The least cost within `radius`, and its shift down and across. Each point is a flat place and a row of levels."""
    best, best_down, best_across = np.inf, 0, 0
    far_cost = _FAR_COST * len(places)
    for ring in range(2 * radius):
        down = (ring + 1) // 2 * (1 if ring % 2 == 0 else -1)  # outwards, so that far rows can be skipped
        if far_cost * abs(down) >= best:
            break
        first = (_FURTHEST + down) * padded.shape[1] + _FURTHEST - radius
        if _row_costs(places, levels, padded, first, 2 * radius, costs) + far_cost * abs(down) < best:
            for across in range(-radius, radius):
                cost = costs[radius + across] + far_cost * (abs(down) + abs(across))
                if cost < best:
                    best, best_down, best_across = cost, down, across
    return best, best_down, best_across


@intrinsic
def _row_costs(typing: Any, places: Any, levels: Any, padded: Any, first: Any, count: Any, costs: Any) -> Any:
    """Fill `costs` for `count` flat shifts from `first` on, `_LANES` at a time, and return the least."""
    samples, sums = ir.VectorType(ir.IntType(8), _LANES), ir.VectorType(ir.IntType(16), _LANES)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        code = VectorCode(context, builder, signature, values)
        first, count = values[3:5]
        index = first.type
        least = cgutils.alloca_once_value(builder, sums([0xFFFF] * _LANES))
        with cgutils.for_range_slice(builder, index(0), count, index(_LANES)) as (start, _):
            total, shifted = cgutils.alloca_once_value(builder, sums(None)), code.flat(2, builder.add(first, start))
            with cgutils.for_range_slice(builder, index(0), code.shape(0)[0], index(_GROUP)) as (group, _):
                part = samples(None)
                for point in (builder.add(group, index(step)) for step in range(_GROUP)):
                    theirs = code.load(samples, builder.gep(shifted, [builder.load(code.flat(0, point))]))
                    ours = code.load(samples, code.flat(1, builder.mul(point, index(_LANES))))
                    difference = builder.sub(code.call("umax", theirs, ours), code.call("umin", theirs, ours))
                    part = builder.add(part, code.call("umin", difference, samples([_WORST_POINT] * _LANES)))
                builder.store(builder.add(builder.load(total), builder.zext(part, sums)), total)
            code.store(builder.load(total), code.address(5, start))
            builder.store(code.call("umin", builder.load(least), builder.load(total)), least)
        return code.call("vector.reduce.umin", builder.load(least), returns=sums.element)

    return types.uint16(places, levels, padded, types.int64, types.int64, costs), generate
