"""Squares of cells, each cell the mean of a box of pixels: how they are cut from a plane, compared and stored."""

from __future__ import annotations

import numpy as np

from reelmend_stages.kernels.compiled import inline, kernel
from reelmend_stages.kernels.lanes import WIDTH, each, load, store
from reelmend_stages.masks.marks.exposure import RIM
from reelmend_stages.masks.marks.features import ZERO

_FORGIVEN = 0.8  # of a difference in mean level, as a thing crosses from shade to light
_DRIFT = 0.002  # times the mismatch, for each cell squared; of equal matches, the nearest is taken
_GRAIN = 4  # levels squared; no match is better than this
_PLAIN = 0.2  # of a mark's strongest cell

Grid = tuple[int, int, int, int]
"""The row and column of the pixel in the middle of a square, and the rows and columns of pixels in each cell.

numba takes several times as long to accept a named tuple as to cut a square.
"""


@kernel
def cut(sums: np.ndarray, grid: Grid, offset: float, out: np.ndarray) -> None:
    """From a rimmed plane's summed-area table, plus `offset`. Past its edge, the last cells are repeated."""
    y, x, tall, broad = grid
    side, rows, columns = len(out), sums.shape[0] - 1, sums.shape[1] - 1
    top = RIM + y - side // 2 * tall - tall // 2
    left = RIM + x - side // 2 * broad - broad // 2
    high, wide = min(tall, rows), min(broad, columns)
    share = np.float32(1 / (high * wide))
    for row in range(side):
        upper = np.uint64(min(max(top + row * tall, 0), rows - high))
        lower = upper + np.uint64(high)
        for column in range(side):
            first = np.uint64(min(max(left + column * broad, 0), columns - wide))
            last = first + np.uint64(wide)
            within = sums[lower, last] - sums[lower, first] - sums[upper, last] + sums[upper, first]
            out[row, column] = share * np.float32(within) + np.float32(offset)


@kernel
def gather(ys: np.ndarray, xs: np.ndarray, values: np.ndarray, grid: Grid, means: np.ndarray, most: np.ndarray) -> None:
    """Each cell's mean of the first of two values, counting 0 for pixels not given, and its most of the second."""
    y, x, tall, broad = grid
    side = len(means)
    for row in range(side):
        for column in range(side):
            means[row, column] = most[row, column] = 0
    for pixel in range(len(ys)):
        row = (ys[pixel] - y + tall // 2) // tall + side // 2
        column = (xs[pixel] - x + broad // 2) // broad + side // 2
        if 0 <= row < side and 0 <= column < side:
            means[row, column] += values[pixel, 0] / (tall * broad)
            most[row, column] = max(most[row, column], values[pixel, 1])


@kernel
def weigh(added: np.ndarray, on: np.ndarray, around: np.ndarray) -> None:
    """Weights for the middle cells: on a mark and just beside it, and on those within two cells of it."""
    peak, margin = 1e-3, (len(added) - len(on)) // 2
    for y in range(len(added)):
        for x in range(len(added)):
            peak = max(peak, abs(added[y, x]))
    for y in range(len(on)):
        for x in range(len(on)):
            on[y, x] = around[y, x] = 0
    for y in range(-2, len(on) + 2):
        for x in range(-2, len(on) + 2):
            share = abs(added[margin + y, margin + x]) / peak
            if share > _PLAIN:
                for row in range(max(y - 2, 0), min(y + 3, len(on))):
                    for column in range(max(x - 2, 0), min(x + 3, len(on))):
                        around[row, column] = abs(added[margin + row, margin + column]) < _PLAIN * peak
                        if abs(row - y) + abs(column - x) < 2:
                            on[row, column] = max(on[row, column], share)


@kernel
def match(own: np.ndarray, weights: np.ndarray, other: np.ndarray, out: np.ndarray) -> tuple[int, int]:
    """The weighted mean square difference of the middle of `own` from each place in `other`, and the best shift.

    `out` is a multiple of `WIDTH` cells across, and `other` as wide as that and `weights` together.
    """
    side, line, reach = len(weights), other.shape[1], len(out) // 2
    places, levels = np.empty(side * side, np.int64), np.empty((side * side, 2), np.float32)
    count, weight, margin = 0, np.float32(1e-3), (len(own) - side) // 2
    for y in range(side):
        for x in range(side):
            if weights[y, x] > 0:
                places[count], levels[count, 0], levels[count, 1] = (
                    y * line + x,
                    own[margin + y, margin + x],
                    weights[y, x],
                )
                count, weight = count + 1, weight + weights[y, x]
    least, down, across = np.inf, 0, 0
    for row in range(len(out)):
        for column in range(0, len(out), WIDTH):
            mean, square, at = each(0), each(0), row * line + column
            for cell in range(count):
                difference = load(other, at + places[np.uint64(cell)]) - each(levels[np.uint64(cell), 0])
                weighted = each(levels[np.uint64(cell), 1]) * difference
                mean, square = mean + weighted, square + weighted * difference
            mean = mean * each(1 / weight)
            store(out, row * len(out) + column, square * each(1 / weight) - each(_FORGIVEN) * mean * mean)
    for row in range(len(out)):
        for column in range(len(out)):
            cost = (out[row, column] + _GRAIN) * (1 + _DRIFT * ((row - reach) ** 2 + (column - reach) ** 2))
            if cost < least:
                least, down, across = cost, row - reach, column - reach
    return down, across


@inline
def _squeeze(share: np.float32) -> np.uint8:
    squeezed = np.float32(72) * share / np.sqrt(abs(share) + np.float32(0.25))
    return np.uint8(np.int32(min(max(squeezed + np.float32(ZERO + 0.5), np.float32(1)), np.float32(255))))


@kernel
def store_shares(shares: np.ndarray, out: np.ndarray) -> None:
    """As bytes round `ZERO`, with finer steps for small ones than for large. Both arrays are flat."""
    for at in range(len(out)):
        out[at] = _squeeze(shares[at])
