"""Optical flow between pictures with holes in them. No hidden pixel is compared, and the flow is completed over holes.

Patches are aligned from coarse to fine, as in `search`. Each then gives way to its neighbours in whichever direction
its own detail leaves it free.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.membrane import WEIGHT, complete_cells
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import WIDTH, each, load, total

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


class Level(NamedTuple):
    """One size of a picture, as float32 with `_RIM` pixels round it."""

    luma: np.ndarray
    known: np.ndarray
    """1 or 0."""


class PatchFlow(NamedTuple):
    """One vector for each `STRIDE` pixels each way."""

    vectors: np.ndarray
    """(rows, columns, 2) float32 x and y, in pixels."""
    weights: np.ndarray
    """Up to 1 for a whole patch that fits well, and 0 where the vector is interpolated."""


def build_levels(luma: np.ndarray, known: np.ndarray, most: int = 8) -> list[Level]:
    """From float32 `luma` and `known` at their own size downwards."""
    levels = [Level(*(cv2.copyMakeBorder(layer, *(_RIM,) * 4, cv2.BORDER_CONSTANT) for layer in (luma, known)))]
    while len(levels) < most and min(levels[-1].luma.shape) - 2 * _RIM >= 2 * _COARSEST:
        levels.append(Level(*_halved(*levels[-1])))
    return levels


def masked_flow(source: list[Level], target: list[Level]) -> PatchFlow:
    vectors = np.zeros((1, 1, 2), np.float32)
    for own, other in zip(source[::-1], target[::-1], strict=True):
        rows, columns = (-((2 * _RIM - side) // STRIDE) for side in own.luma.shape)
        vectors, weights = _refined(own, other, vectors, rows, columns)
    return PatchFlow(vectors, weights)


@kernel
def _halved(luma: np.ndarray, known: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    rows, columns = (luma.shape[0] + 1) // 2 - _RIM, (luma.shape[1] + 1) // 2 - _RIM
    means = np.zeros((rows + 2 * _RIM, columns + 2 * _RIM), np.float32)
    whole = np.zeros((rows + 2 * _RIM, columns + 2 * _RIM), np.float32)
    for y in range(rows):
        for x in range(columns):
            count = sums = np.float32(0)
            for corner in range(4):
                v, u = np.uint64(_RIM + 2 * y + corner // 2), np.uint64(_RIM + 2 * x + corner % 2)
                count, sums = count + known[v, u], sums + known[v, u] * luma[v, u]
            if count > 1:
                means[_RIM + y, _RIM + x], whole[_RIM + y, _RIM + x] = sums / count, 1
    return means, whole


@kernel
def _refined(own: Level, other: Level, coarse: np.ndarray, rows: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """A level's flow and weights, from the flow of the level above."""
    vectors = np.empty((rows, columns, 2), np.float32)
    errors, counts = np.zeros((rows, columns), np.float32), np.zeros((rows, columns), np.float32)
    detail = np.zeros((rows, columns, 3), np.float32)
    for row in range(rows):
        for column in range(columns):
            for axis in range(2):
                vectors[row, column, axis] = (
                    2 * coarse[min(row >> 1, len(coarse) - 1), min(column >> 1, coarse.shape[1] - 1), axis]
                )
    for step in range(1, -2 if rows * columns < _MANY else 0, -2):
        for index in range(rows * columns):
            row, column = divmod(index if step > 0 else rows * columns - 1 - index, columns)
            top, left = _RIM + row * STRIDE - STRIDE // 2, _RIM + column * STRIDE - STRIDE // 2
            if _is_hidden(own.known, top, left):
                continue
            is_new = _adopt(own, other, top, left, vectors, counts, row, column, step)
            if is_new or step > 0:
                fit = _descend(
                    own, other, top, left, vectors[row, column, 0], vectors[row, column, 1], detail[row, column]
                )
                vectors[row, column, 0], vectors[row, column, 1], errors[row, column], counts[row, column] = fit
    return vectors, _smooth(vectors, errors, counts, detail)


@leaf
def _adopt(
    own: Level,
    other: Level,
    top: int,
    left: int,
    vectors: np.ndarray,
    counts: np.ndarray,
    row: int,
    column: int,
    step: int,
) -> bool:
    """Give a patch the vector of a neighbour that was visited before it, if that fits better."""
    best, is_new = np.float32(-1), False
    for v, u in ((row, column - step), (row - step, column)):
        if not (0 <= v < counts.shape[0] and 0 <= u < counts.shape[1] and counts[v, u] > 0):
            continue
        x, y, to_x, to_y = vectors[row, column, 0], vectors[row, column, 1], vectors[v, u, 0], vectors[v, u, 1]
        if abs(to_x - x) + abs(to_y - y) > _ALIKE:
            if best < 0:
                best = patch_error(own, other, top, left, x, y)
            error = patch_error(own, other, top, left, to_x, to_y)
            if error < best < _UNSEEN:  # a patch whose place is hidden must not jump to whatever it can see
                best, is_new = error, True
                vectors[row, column, 0], vectors[row, column, 1] = to_x, to_y
    return is_new


@leaf
def _is_hidden(known: np.ndarray, top: int, left: int) -> bool:
    count = each(0)
    for row in range(top, top + _PATCH):
        count = count + load(known, row * known.shape[1] + left)
    return total(count) < _FEWEST


@leaf
def _place(level: Level, top: int, left: int, x: np.float32, y: np.float32) -> tuple[int, np.float32, np.float32]:
    """Where a patch's corner lies when moved, kept within the rim: its flat index and its fractions of a pixel."""
    rows, columns = level.luma.shape
    u = min(max(np.float32(left) + x, np.float32(0)), np.float32(columns - _PATCH - 1))
    v = min(max(np.float32(top) + y, np.float32(0)), np.float32(rows - _PATCH - 1))
    return int(v) * columns + int(u), u - np.float32(int(u)), v - np.float32(int(v))


@leaf
def patch_error(own: Level, other: Level, top: int, left: int, x: np.float32, y: np.float32) -> np.float32:
    """The variance of a patch's difference from `other`, moved by (x, y), over what both know. Few pixels cost more."""
    line = own.luma.shape[1]
    at, across, down = _place(own, top, left, x, y)
    right, lower = each(across), each(down)
    counts = sums = squares = upper = upper_known = each(0)
    for row in range(-1, _PATCH):
        near = load(other.luma, at)
        below = near + right * (load(other.luma, at + 1) - near)
        below_known = load(other.known, at) * load(other.known, at + 1)
        here = (top + row) * line + left
        weight = upper_known * below_known * load(own.known, here)
        error = weight * (upper + lower * (below - upper) - load(own.luma, here))
        counts, sums, squares = counts + weight, sums + error, squares + error * error
        upper, upper_known, at = below, below_known, at + line
    return _variance(total(counts), total(sums), total(squares))


@leaf
def _variance(count: np.float32, sums: np.float32, squares: np.float32) -> np.float32:
    if count < _FEWEST:
        return _UNSEEN
    return np.float32(max(squares - sums * sums / count, np.float32(0)) / (count - np.float32(_FEWEST / 2)))


@leaf
def _descend(
    own: Level, other: Level, top: int, left: int, x: np.float32, y: np.float32, detail: np.ndarray
) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Take Gauss-Newton steps for as long as the error falls. Return the place, its error and its known pixels.

    `detail` gets the patch's structure tensor: xx, xy and yy.
    """
    line = own.luma.shape[1]
    best, seen, best_x, best_y = _UNSEEN, np.float32(0), x, y
    mean_x = mean_y = a = b = c = np.float32(0)
    for attempt in range(_STEPS):
        at, across, down = _place(own, top, left, x, y)
        right, lower = each(across), each(down)
        counts = sums = squares = pull_x = pull_y = sum_x = sum_y = xx = xy = yy = upper = upper_known = each(0)
        for row in range(-1, _PATCH):
            near = load(other.luma, at)
            below = near + right * (load(other.luma, at + 1) - near)
            below_known = load(other.known, at) * load(other.known, at + 1)
            here = (top + row) * line + left
            weight = upper_known * below_known * load(own.known, here)
            error = weight * (upper + lower * (below - upper) - load(own.luma, here))
            slope_x = (load(own.luma, here + 1) - load(own.luma, here - 1)) * weight
            slope_x = slope_x * load(own.known, here + 1) * load(own.known, here - 1)
            slope_y = (load(own.luma, here + line) - load(own.luma, here - line)) * weight
            slope_y = slope_y * load(own.known, here + line) * load(own.known, here - line)
            counts, sums, squares = counts + weight, sums + error, squares + error * error
            pull_x, pull_y = pull_x + error * slope_x, pull_y + error * slope_y
            if attempt == 0:
                sum_x, sum_y = sum_x + slope_x, sum_y + slope_y
                xx, xy, yy = xx + slope_x * slope_x, xy + slope_x * slope_y, yy + slope_y * slope_y
            upper, upper_known, at = below, below_known, at + line
        count, offset = total(counts), total(sums)
        variance = _variance(count, offset, total(squares))
        if variance >= best:
            break
        best, seen, best_x, best_y = variance, count, x, y
        if attempt == 0:  # the slopes span two pixels
            mean_x, mean_y = total(sum_x) / count, total(sum_y) / count
            detail[0] = (total(xx) - count * mean_x * mean_x) / 4
            detail[1] = (total(xy) - count * mean_x * mean_y) / 4
            detail[2] = (total(yy) - count * mean_y * mean_y) / 4
            a, b, c = detail[0] + np.float32(_DAMPING), detail[1], detail[2] + np.float32(_DAMPING)
        along_x, along_y = total(pull_x) - offset * mean_x, total(pull_y) - offset * mean_y
        scale = np.float32(0.5) / (a * c - b * b)
        step_x, step_y = (c * along_x - b * along_y) * scale, (a * along_y - b * along_x) * scale
        length = abs(step_x) + abs(step_y)
        if length < _SETTLED:
            return x - step_x, y - step_y, best, seen
        share = min(np.float32(1), np.float32(STRIDE / 2) / length)
        x, y = x - share * step_x, y - share * step_y
    return best_x, best_y, best, seen


@kernel
def _smooth(vectors: np.ndarray, errors: np.ndarray, counts: np.ndarray, detail: np.ndarray) -> np.ndarray:
    """Draw each vector towards its neighbours', interpolate those that were not measured, and return the weights."""
    rows, columns, _ = vectors.shape
    measured, weights = vectors.copy(), np.zeros((rows, columns), np.float32)
    for row in range(rows):
        for column in range(columns):
            weights[row, column] = counts[row, column] / _PATCH**2 / (1 + errors[row, column] / _POOR_FIT)
    for _ in range(_SWEEPS):
        for row in range(rows):
            for column in range(columns):
                if counts[row, column]:
                    _relax(
                        vectors, weights, row, column, measured[row, column], detail[row, column], errors[row, column]
                    )
    cells = np.zeros((rows, columns, WIDTH), np.float32)
    for row in range(rows):
        for column in range(columns):
            weight = weights[row, column]
            cells[row, column, 0] = weight * vectors[row, column, 0]
            cells[row, column, 1] = weight * vectors[row, column, 1]
            cells[row, column, 2], cells[row, column, WEIGHT] = weight, counts[row, column] > 0
    complete_cells(cells)
    for row in range(rows):
        for column in range(columns):
            if cells[row, column, 2] > 0:
                vectors[row, column, 0] = cells[row, column, 0] / cells[row, column, 2]
                vectors[row, column, 1] = cells[row, column, 1] / cells[row, column, 2]
    return weights


@leaf
def _relax(
    vectors: np.ndarray, weights: np.ndarray, row: int, column: int, own: np.ndarray, detail: np.ndarray, error: float
) -> None:
    """The vector that best fits both the patch's own measure and its neighbours. One far off pulls no harder."""
    pull = to_x = to_y = np.float32(0)
    for v, u in ((row - 1, column), (row + 1, column), (row, column - 1), (row, column + 1)):
        if 0 <= v < weights.shape[0] and 0 <= u < weights.shape[1]:
            x, y = vectors[v, u, 0], vectors[v, u, 1]
            gap = abs(x - vectors[row, column, 0]) + abs(y - vectors[row, column, 1])
            share = np.float32(_STIFFNESS) * weights[v, u] / (np.float32(0.5) + gap)
            pull, to_x, to_y = pull + share, to_x + share * (x - own[0]), to_y + share * (y - own[1])
    sure = np.float32(1) / np.float32(error + _GRAIN)
    a, b, c = sure * detail[0] + pull + np.float32(0.01), sure * detail[1], sure * detail[2] + pull + np.float32(0.01)
    scale = np.float32(1) / (a * c - b * b)
    vectors[row, column, 0] = own[0] + (c * to_x - b * to_y) * scale
    vectors[row, column, 1] = own[1] + (a * to_y - b * to_x) * scale
