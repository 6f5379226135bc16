"""Optical flow between pictures with holes in them. No hidden pixel is compared, and the flow is completed over holes.

Patches are aligned from coarse to fine, as in `search`. Each then gives way to its neighbours in whichever direction
its own detail leaves it free.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.membrane import WEIGHT, complete_cells
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import WIDTH, each, load, total, where

STRIDE = WIDTH // 2
"""Pixels between patches. Patch (row, column) is centred on the square of that many pixels at the same place."""

_PATCH = WIDTH
_RIM = 12  # unknown pixels round each level, so that a patch may leave the picture
_COARSEST = 10  # pixels on the shorter side
_FEWEST = 14  # known pixels; a patch with fewer is not compared
_STEPS = 4
_SETTLED = 0.3  # pixels; a shorter step is the last
_ALIKE = 0.4  # pixels; a neighbour's vector this near to a patch's own is not worth trying
_DAMPING = 10.0  # levels squared; keeps a patch with no detail but grain at the vector that it was given
_GRAIN = 2.0  # levels squared; the least error of a patch
_POOR_FIT = 36.0  # levels squared of error at which a vector has half the weight
_STIFFNESS = 30.0  # the pull of a patch's neighbours, beside its detail over its error
_SWEEPS = 2
_MANY = 1000  # patches; a level with more starts from a flow so good that one pass will do
_UNSEEN = np.float32(1e9)
_FACTS = 7
_X, _Y, _ERROR, _KNOWN, _XX, _XY, _YY = range(_FACTS)  # a patch's own vector, fit, pixels and structure tensor

Level = np.ndarray
"""One size of a picture, as float32 with `_RIM` pixels round it. NaN is unknown, and so is all that is made from it."""


class PatchFlow(NamedTuple):
    """One vector for each `STRIDE` pixels each way."""

    vectors: np.ndarray
    """(rows, columns, 2) float32 x and y, in pixels."""
    weights: np.ndarray
    """Up to 1 for a whole patch that fits well, and 0 where the vector is interpolated."""


def build_levels(luma: np.ndarray, most: int = 8) -> list[Level]:
    """From float32 `luma`, which is NaN where it is hidden, at its own size downwards."""
    levels = [cv2.copyMakeBorder(luma, _RIM, _RIM, _RIM, _RIM, cv2.BORDER_CONSTANT, value=(np.nan,))]
    while len(levels) < most and min(levels[-1].shape) - 2 * _RIM >= 2 * _COARSEST:
        rows, columns = levels[-1].shape
        half = np.full(((rows + 1) // 2 + _RIM, (columns + 1) // 2 + _RIM), np.nan, np.float32)
        _halve(levels[-1], half)
        levels.append(half)
    return levels


def masked_flow(source: list[Level], target: list[Level]) -> PatchFlow:
    vectors = np.zeros((1, 1, 2), np.float32)
    for own, other in zip(source[::-1], target[::-1], strict=True):
        rows, columns = (-((2 * _RIM - side) // STRIDE) for side in own.shape)
        coarse, vectors = vectors, np.empty((rows, columns, 2), np.float32)
        fits, weights = np.zeros((rows, columns, _FACTS), np.float32), np.empty((rows, columns), np.float32)
        _align_patches(own, other, coarse, vectors, fits)
        _smooth(vectors, fits, weights)
    return PatchFlow(vectors, weights)


@kernel
def _halve(level: Level, half: Level) -> None:
    """A mean is known when two of its four pixels are."""
    for y in range(half.shape[0] - 2 * _RIM):
        upper, lower, means = level[_RIM + 2 * y], level[_RIM + 2 * y + 1], half[_RIM + y]
        for x in range(half.shape[1] - 2 * _RIM):
            count = sums = np.float32(0)
            left, right = np.uint64(_RIM + 2 * x), np.uint64(_RIM + 2 * x + 1)
            for value in (upper[left], upper[right], lower[left], lower[right]):
                if not np.isnan(value):
                    count, sums = count + np.float32(1), sums + value
            if count > 1:
                means[_RIM + x] = sums / count


@kernel
def _align_patches(own: Level, other: Level, coarse: np.ndarray, vectors: np.ndarray, fits: np.ndarray) -> None:
    """Fill in a level's `vectors` and `fits`, from the flow of the level above."""
    rows, columns, _ = vectors.shape
    for row in range(rows):
        for column in range(columns):
            above = coarse[min(row >> 1, len(coarse) - 1), min(column >> 1, coarse.shape[1] - 1)]
            vectors[row, column, 0], vectors[row, column, 1] = 2 * above[0], 2 * above[1]
    for step in range(1, -2 if rows * columns < _MANY else 0, -2):
        for row in range(0 if step > 0 else rows - 1, rows if step > 0 else -1, step):
            for column in range(0 if step > 0 else columns - 1, columns if step > 0 else -1, step):
                top, left = _RIM + row * STRIDE - STRIDE // 2, _RIM + column * STRIDE - STRIDE // 2
                if _is_hidden(own, top, left):
                    continue
                x, y = vectors[row, column, 0], vectors[row, column, 1]
                to_x, to_y = _adopted(own, other, top, left, x, y, fits, row, column, step)
                if step > 0 or to_x != x or to_y != y:
                    fit = fits[row, column]
                    _descend(own, other, top, left, to_x, to_y, fit)
                    vectors[row, column, 0], vectors[row, column, 1] = fit[_X], fit[_Y]


@leaf
def _adopted(
    own: Level,
    other: Level,
    top: int,
    left: int,
    x: np.float32,
    y: np.float32,
    fits: np.ndarray,
    row: int,
    column: int,
    step: int,
) -> tuple[np.float32, np.float32]:
    """The vector of a neighbour that was visited before this patch, if that fits better than (x, y)."""
    best = np.float32(-1)
    for v, u in ((row, column - step), (row - step, column)):
        if 0 <= v < fits.shape[0] and 0 <= u < fits.shape[1] and fits[v, u, _KNOWN] > 0:
            to_x, to_y = fits[v, u, _X], fits[v, u, _Y]
            if abs(to_x - x) + abs(to_y - y) > _ALIKE:
                if best < 0:
                    best = _compare(own, other, top, left, x, y)[0]
                error = _compare(own, other, top, left, to_x, to_y)[0]
                if error < best < _UNSEEN:  # a patch whose place is hidden must not jump to whatever it can see
                    best, x, y = error, to_x, to_y
    return x, y


@leaf
def _is_hidden(level: Level, top: int, left: int) -> bool:
    count = each(0)
    for row in range(top, top + _PATCH):
        count = count + where(_is_known(load(level, row * level.shape[1] + left)), each(1), 0)
    return total(count) < _FEWEST


@leaf
def _is_known(lanes: Any) -> Any:
    return lanes >= -np.inf


@leaf
def _compare(own: Level, other: Level, top: int, left: int, x: np.float32, y: np.float32) -> tuple[Any, ...]:
    """A patch beside `other`, moved by (x, y), over what both know. What a caller does not use is not computed.

    It gives the variance of their difference, in which few pixels cost more; the pixels; the difference's covariance
    with the patch's slopes, across and down; and the structure tensor. The slopes span two pixels.
    """
    rows, line = own.shape
    u = min(max(np.float32(left) + x, np.float32(0)), np.float32(line - _PATCH - 1))
    v = min(max(np.float32(top) + y, np.float32(0)), np.float32(rows - _PATCH - 1))
    at, right, lower = int(v) * line + int(u), u - np.float32(int(u)), v - np.float32(int(v))
    counts = sums = squares = pull_x = pull_y = sum_x = sum_y = xx = xy = yy = each(0)
    upper = load(other, at) + right * (load(other, at + 1) - load(other, at))
    for row in range(_PATCH):
        here, at = (top + row) * line + left, at + line
        below = load(other, at) + right * (load(other, at + 1) - load(other, at))
        error, upper = upper + lower * (below - upper) - load(own, here), below
        slope_x, slope_y = load(own, here + 1) - load(own, here - 1), load(own, here + line) - load(own, here - line)
        known = _is_known(error)
        error, counts = where(known, error, 0), counts + where(known, each(1), 0)
        slope_x, slope_y = where(known & _is_known(slope_x), slope_x, 0), where(known & _is_known(slope_y), slope_y, 0)
        sums, squares = sums + error, squares + error * error
        pull_x, pull_y = pull_x + error * slope_x, pull_y + error * slope_y
        sum_x, sum_y = sum_x + slope_x, sum_y + slope_y
        xx, xy, yy = xx + slope_x * slope_x, xy + slope_x * slope_y, yy + slope_y * slope_y
    count, offset, across, down = total(counts), total(sums), total(sum_x), total(sum_y)
    share = np.float32(1) / count
    variance = max(total(squares) - offset * offset * share, np.float32(0)) / (count - np.float32(_FEWEST / 2))
    return (
        _UNSEEN if count < _FEWEST else variance,
        count,
        total(pull_x) - offset * across * share,
        total(pull_y) - offset * down * share,
        total(xx) - across * across * share,
        total(xy) - across * down * share,
        total(yy) - down * down * share,
    )


@leaf
def _descend(own: Level, other: Level, top: int, left: int, x: np.float32, y: np.float32, fit: np.ndarray) -> None:
    """Take Gauss-Newton steps from (x, y) for as long as the error falls, and note the best place in `fit`."""
    fit[_X], fit[_Y], fit[_ERROR], fit[_KNOWN] = x, y, _UNSEEN, 0
    quarter = np.float32(0.25)
    for _ in range(_STEPS):
        variance, count, along_x, along_y, xx, xy, yy = _compare(own, other, top, left, x, y)
        if variance >= fit[_ERROR]:
            return
        fit[_X], fit[_Y], fit[_ERROR], fit[_KNOWN] = x, y, variance, count
        fit[_XX], fit[_XY], fit[_YY] = quarter * xx, quarter * xy, quarter * yy
        a, b, c = fit[_XX] + np.float32(_DAMPING), fit[_XY], fit[_YY] + np.float32(_DAMPING)
        scale = np.float32(0.5) / (a * c - b * b)
        step_x, step_y = (c * along_x - b * along_y) * scale, (a * along_y - b * along_x) * scale
        length = abs(step_x) + abs(step_y)
        if length < _SETTLED:
            fit[_X], fit[_Y] = x - step_x, y - step_y
            return
        share = min(np.float32(1), np.float32(STRIDE / 2) / length)
        x, y = x - share * step_x, y - share * step_y


@kernel
def _smooth(vectors: np.ndarray, fits: np.ndarray, weights: np.ndarray) -> None:
    """Draw each vector towards its neighbours', interpolate those that were not measured, and fill in the weights."""
    rows, columns, _ = vectors.shape
    for row in range(rows):
        for column in range(columns):
            weights[row, column] = fits[row, column, _KNOWN] / _PATCH**2 / (1 + fits[row, column, _ERROR] / _POOR_FIT)
    cells = np.zeros((rows, columns, WIDTH), np.float32)
    for _ in range(_SWEEPS):
        for row in range(rows):
            for column in range(columns):
                if fits[row, column, _KNOWN]:
                    x, y = _relaxed(vectors, weights, row, column, fits[row, column])
                    vectors[row, column, 0], vectors[row, column, 1] = x, y
                    cell, weight = cells[row, column], weights[row, column]
                    cell[0], cell[1], cell[2], cell[WEIGHT] = weight * x, weight * y, weight, 1
    complete_cells(cells)
    for row in range(rows):
        for column in range(columns):
            cell = cells[row, column]
            if cell[2] > 0:
                vectors[row, column, 0], vectors[row, column, 1] = cell[0] / cell[2], cell[1] / cell[2]


@leaf
def _relaxed(
    vectors: np.ndarray, weights: np.ndarray, row: int, column: int, fit: np.ndarray
) -> tuple[np.float32, np.float32]:
    """The vector that best fits both the patch's own measure and its neighbours. One far off pulls no harder."""
    pull, to_x, to_y = np.float32(0.01), np.float32(0), np.float32(0)
    for v, u in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
        if 0 <= v < weights.shape[0] and 0 <= u < weights.shape[1]:
            beside = vectors[np.uint64(v), np.uint64(u)]
            gap = abs(beside[0] - vectors[row, column, 0]) + abs(beside[1] - vectors[row, column, 1])
            share = np.float32(_STIFFNESS) * weights[np.uint64(v), np.uint64(u)] / (np.float32(0.5) + gap)
            pull, to_x, to_y = pull + share, to_x + share * (beside[0] - fit[_X]), to_y + share * (beside[1] - fit[_Y])
    sure = np.float32(1) / (fit[_ERROR] + np.float32(_GRAIN))
    a, b, c = sure * fit[_XX] + pull, sure * fit[_XY], sure * fit[_YY] + pull
    scale = np.float32(1) / (a * c - b * b)
    return fit[_X] + (c * to_x - b * to_y) * scale, fit[_Y] + (a * to_y - b * to_x) * scale
