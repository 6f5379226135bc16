"""Optical flow by dense inverse search (Kroeger, Timofte, Dai and Van Gool, 2016), on a coarse grid.

Overlapping patches are each aligned by inverse compositional steps, from coarse to fine, and take a neighbour's vector
where it fits better. It is several times as fast as OpenCV's, because a patch's row is one vector register,
pyramids are shared between flows, and no flow finer than its users read is worked out.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.resizing import halve
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import WIDTH, each, join, load, part, store, total

_PATCH, _STRIDE = WIDTH, WIDTH // 2
RIM = 12
"""Pixels of repeated edge round each level, so that a patch may leave the picture."""
_COARSEST = 12  # pixels; the longer side of the smallest level is at least this
_STEPS = 8  # for each patch in each pass
_SETTLED = 0.06  # pixels; a shorter step is the last
_ALIKE = 0.4  # pixels; a neighbour's vector this near to a patch's own is not worth trying
_DAMPING = 8.0  # levels squared; keeps a patch with no detail but grain at the vector that it was given
_UNEXPLAINED = 0.7  # of its detail; a patch with no better match is flat or dirty, and would only wander off
_LONGEST_STEP = np.float32(_STRIDE / 2)
_GRAIN = 4  # levels; a cell that fits this well is not told apart from one that fits exactly


Fit = tuple[np.float32, np.float32, np.float32, np.float32]
"""A patch's squared error less its mean; then the sums of the error alone, times the gradient across and times the
gradient down."""


class Level(NamedTuple):
    """One size of a picture, as flat float32 with `RIM` pixels round it."""

    luma: np.ndarray
    across: np.ndarray
    """Its gradient, in levels a pixel."""
    down: np.ndarray
    rows: int
    columns: int
    tops: np.ndarray
    """Of each row of patches, counting the rim."""
    lefts: np.ndarray
    traits: np.ndarray
    """(rows, columns, 6) of the patches: see `_describe_patches`."""


def build_pyramid(luma: np.ndarray) -> list[Level]:
    """From half the size of 8-bit `luma` downwards. It is empty for a picture too small to search."""
    levels: list[Level] = []
    while min(luma.shape) >= 2 * _PATCH and max(luma.shape) >= 2 * _COARSEST:
        luma = halve(luma)
        rows, columns = luma.shape
        padded = cv2.copyMakeBorder(luma, RIM, RIM, RIM, RIM, cv2.BORDER_REPLICATE).astype(np.float32)
        across, down = (cv2.Sobel(padded, -1, x, 1 - x, scale=1 / 8).reshape(-1) for x in (1, 0))
        tops, lefts = _corners(rows), _corners(columns)
        traits = np.empty((len(tops), len(lefts), 6), np.float32)
        levels.append(Level(padded.reshape(-1), across, down, rows, columns, tops, lefts, traits))
        _describe_patches(levels[-1])
    return levels


@cache
def _corners(side: int) -> np.ndarray:
    count = -(-side // _STRIDE)
    return RIM + (2 * np.arange(count) + 1) * side // (2 * count) - _PATCH // 2


class _Cover(NamedTuple):
    """Along one side, how the patches lie over the cells of 2x2 pixels."""

    patches: np.ndarray
    """The two over each cell."""
    cells: np.ndarray
    """The first of the four or fewer under each patch."""


@cache
def _cover(side: int) -> _Cover:
    count = len(_corners(side))
    before = ((2 * np.arange(side // 2) + 1) * 2 * count - side) // (2 * side)
    return _Cover((before[:, None] + (0, 1)).clip(0, count - 1), np.searchsorted(before, np.arange(count) - 1))


def search_flow(source: list[Level], target: list[Level]) -> np.ndarray:
    """(rows, columns, 2) float32 x and y, in pixels of the largest level, on a grid of half its size."""
    flow = np.zeros((1, 1, 2), np.float32)
    for own, other in zip(source[::-1], target[::-1], strict=True):
        patches = cv2.resize(flow, own.traits.shape[1::-1]) * np.float32(2)
        _align_patches(own, other.luma, patches, np.empty(patches.shape[:2], np.float32))
        flow = np.empty((own.rows // 2, own.columns // 2, 2), np.float32)
        weights = np.empty((*patches.shape[:2], 16), np.float32)
        _blend_patches(own, other.luma, patches, _cover(own.rows), _cover(own.columns), weights, flow)
    return flow


@kernel
def _describe_patches(level: Level) -> None:
    """Each one's squared error against a flat one, its mean gradient, and the inverse of its Hessian."""
    for row in range(level.traits.shape[0]):
        for column in range(level.traits.shape[1]):
            top, left = level.tops[np.uint64(row)], level.lefts[np.uint64(column)]
            sums = squares = sum_x = sum_y = xx = xy = yy = each(0)
            for y in range(top, top + _PATCH):
                at = y * (level.columns + 2 * RIM) + left
                luma, across, down = load(level.luma, at) - 128, load(level.across, at), load(level.down, at)
                sums, squares, sum_x, sum_y = sums + luma, squares + luma * luma, sum_x + across, sum_y + down
                xx, xy, yy = xx + across * across, xy + across * down, yy + down * down
            mean_x, mean_y = total(sum_x) / _PATCH**2, total(sum_y) / _PATCH**2
            a, c = total(xx) - _PATCH**2 * mean_x**2 + _DAMPING, total(yy) - _PATCH**2 * mean_y**2 + _DAMPING
            b = total(xy) - _PATCH**2 * mean_x * mean_y
            detail, scale = total(squares) - total(sums) ** 2 / _PATCH**2, 1 / (a * c - b * b)
            for index, value in enumerate((detail, mean_x, mean_y, c * scale, -b * scale, a * scale)):
                level.traits[row, column, index] = value


@kernel
def _align_patches(level: Level, other: np.ndarray, patches: np.ndarray, errors: np.ndarray) -> None:
    """Improve the vector of each patch in place, in one pass forwards and one back. `errors` is room for theirs."""
    rows, columns, _ = patches.shape
    for step in (1, -1):
        for row in range(0 if step > 0 else rows - 1, rows if step > 0 else -1, step):
            for column in range(0 if step > 0 else columns - 1, columns if step > 0 else -1, step):
                r, c = np.uint64(row), np.uint64(column)  # unsigned, so that no index is checked for a wrap
                top, left = level.tops[np.uint64(row)], level.lefts[np.uint64(column)]
                x, y = patches[r, c, 0], patches[r, c, 1]
                fit, is_new = (errors[r, c], np.float32(0), np.float32(0), np.float32(0)), step > 0
                if is_new:
                    fit = compare_patch(level, other, top, left, x, y)
                    errors[r, c] = fit[0]
                for v, u in ((row, column - step), (row - step, column)):
                    if not (0 <= v < rows and 0 <= u < columns):
                        continue
                    to_x, to_y = patches[np.uint64(v), np.uint64(u), 0], patches[np.uint64(v), np.uint64(u), 1]
                    if abs(to_x - x) + abs(to_y - y) > _ALIKE:
                        theirs = compare_patch(level, other, top, left, to_x, to_y)
                        if theirs[0] < fit[0]:
                            fit, is_new, x, y = theirs, True, to_x, to_y
                if is_new:
                    x, y, error = _descend(level, other, row, column, x, y, fit)
                    if error < _UNEXPLAINED * level.traits[r, c, 0]:
                        patches[r, c, 0], patches[r, c, 1], errors[r, c] = x, y, error


@leaf
def _descend(
    level: Level, other: np.ndarray, row: int, column: int, x: np.float32, y: np.float32, fit: Fit
) -> tuple[np.float32, np.float32, np.float32]:
    """Take Gauss-Newton steps from (x, y) for as long as the error falls. Return the last place and its error."""
    traits = level.traits[np.uint64(row), np.uint64(column)]
    mean_x, mean_y, xx, xy, yy = traits[1], traits[2], traits[3], traits[4], traits[5]
    for _ in range(_STEPS):
        error, offset, pull_x, pull_y = fit
        pull_x, pull_y = pull_x - offset * mean_x, pull_y - offset * mean_y
        step_x, step_y = xx * pull_x + xy * pull_y, xy * pull_x + yy * pull_y
        length = abs(step_x) + abs(step_y)
        if length < _SETTLED:
            return x - step_x, y - step_y, error
        if length > _LONGEST_STEP:
            step_x, step_y = step_x * (_LONGEST_STEP / length), step_y * (_LONGEST_STEP / length)
        fit = compare_patch(
            level, other, level.tops[np.uint64(row)], level.lefts[np.uint64(column)], x - step_x, y - step_y
        )
        if fit[0] >= error:
            return x, y, error
        x, y = x - step_x, y - step_y
    return x, y, fit[0]


@leaf
def compare_patch(level: Level, other: np.ndarray, top: int, left: int, x: np.float32, y: np.float32) -> Fit:
    """A patch against `other`, moved by (x, y)."""
    line = level.columns + 2 * RIM
    at, right, lower = _place(level, top, left, x, y)
    near = load(other, at)
    upper = near + right * (load(other, at + 1) - near)
    errors = squares = pull_x = pull_y = each(0)
    for row in range(_PATCH):
        own, at = (top + row) * line + left, at + line
        near = load(other, at)
        below = near + right * (load(other, at + 1) - near)
        error = upper + lower * (below - upper) - load(level.luma, own)
        errors, squares = errors + error, squares + error * error
        pull_x, pull_y = pull_x + error * load(level.across, own), pull_y + error * load(level.down, own)
        upper = below
    offset = total(errors)
    return total(squares) - offset * offset * np.float32(1 / _PATCH**2), offset, total(pull_x), total(pull_y)


@leaf
def _place(level: Level, top: int, left: int, x: np.float32, y: np.float32) -> tuple[int, np.float32, np.float32]:
    """Where a patch's corner lies when moved, kept within the rim: its flat index and its fractions of a pixel."""
    u = min(max(np.float32(left) + x, np.float32(0)), np.float32(level.columns + 2 * RIM - _PATCH - 1))
    v = min(max(np.float32(top) + y, np.float32(0)), np.float32(level.rows + 2 * RIM - _PATCH - 1))
    column, row = int(u), int(v)
    return row * (level.columns + 2 * RIM) + column, u - np.float32(column), v - np.float32(row)


@leaf
def _four_rows(plane: np.ndarray, at: int, step: int) -> Any:
    first, second = load(plane, at), load(plane, at + step)
    return join(join(first, second), join(load(plane, at + 2 * step), load(plane, at + 3 * step)))


@leaf
def _squares(plane: np.ndarray, at: int, line: int) -> tuple[Any, Any, Any, Any]:
    """The upper left, upper right, lower left and lower right pixels of a patch's 16 squares of 2x2."""
    upper, lower = _four_rows(plane, at, 2 * line), _four_rows(plane, at + line, 2 * line)
    return part(upper, 0, 32, 2), part(upper, 1, 32, 2), part(lower, 0, 32, 2), part(lower, 1, 32, 2)


@kernel
def _blend_patches(
    level: Level,
    other: np.ndarray,
    patches: np.ndarray,
    down: _Cover,
    across: _Cover,
    weights: np.ndarray,
    flow: np.ndarray,
) -> None:
    """Give each cell of 2x2 pixels the vectors of the four patches over it, each weighed by how well it fits there."""
    rows, columns, _ = patches.shape
    line, half = level.columns + 2 * RIM, np.float32(0.5)
    for row in range(rows):
        for column in range(columns):
            top, left = RIM + 2 * down.cells[row], RIM + 2 * across.cells[column]
            at, right, below = _place(level, top, left, patches[row, column, 0] + half, patches[row, column, 1] + half)
            seen, own = _squares(other, at, line), _squares(level.luma, top * line + left, line)
            upper, lower = seen[0] + right * (seen[1] - seen[0]), seen[2] + right * (seen[3] - seen[2])
            error = upper + below * (lower - upper) - (own[0] + own[1] + own[2] + own[3]) * 0.25
            store(weights, 16 * (row * columns + column), 1 / max(abs(error), _GRAIN))
    for row in range(flow.shape[0]):
        for column in range(flow.shape[1]):
            sum_x = sum_y = weight = np.float32(0)
            for patch in range(4):
                r, c = np.uint64(down.patches[row, patch // 2]), np.uint64(across.patches[column, patch % 2])
                share = weights[r, c, np.uint64(4 * (row - down.cells[r]) + column - across.cells[c])]
                sum_x, sum_y, weight = (
                    sum_x + share * patches[r, c, 0],
                    sum_y + share * patches[r, c, 1],
                    weight + share,
                )
            flow[row, column, 0], flow[row, column, 1] = sum_x / weight, sum_y / weight
