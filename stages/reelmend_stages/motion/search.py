"""Optical flow by dense inverse search (Kroeger, Timofte, Dai and Van Gool, 2016), on a coarse grid.

Overlapping patches are each aligned by inverse compositional steps, from coarse to fine, and take a neighbour's vector
where it fits better. It takes about a third of the time of OpenCV's, because a patch's row is one vector register,
pyramids are shared between flows, and no flow finer than its users read is worked out.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.resizing import halve
from reelmend_stages.kernels.compiled import inline, kernel
from reelmend_stages.kernels.lanes import WIDTH, each, load, total

_PATCH, _STRIDE = WIDTH, WIDTH // 2
RIM = 12
"""Pixels of repeated edge round each level, so that a patch may leave the picture."""
_COARSEST = 12  # pixels; the longer side of the smallest level is at least this
_STEPS = 8  # for each patch in each pass
_SETTLED = 0.06  # pixels; a shorter step is the last
_ALIKE = 0.4  # pixels; a neighbour's vector this near to a patch's own is not worth trying
_DAMPING = 8.0  # levels squared; keeps a patch with no detail but grain at the vector that it was given
_UNEXPLAINED = 0.7  # of its detail; a patch with no better match is flat or dirty, and would only wander off
_GRAIN = 4  # levels; a cell that fits this well is not told apart from one that fits exactly


class Level(NamedTuple):
    """One size of a picture, as flat float32 with `RIM` pixels round it."""

    luma: np.ndarray
    across: np.ndarray
    """Its gradient, in levels a pixel."""
    down: np.ndarray
    rows: int
    columns: int


def build_pyramid(luma: np.ndarray) -> list[Level]:
    """From half the size of 8-bit `luma` downwards. It is empty for a picture too small to search."""
    levels: list[Level] = []
    while min(luma.shape) >= 2 * _PATCH and max(luma.shape) >= 2 * _COARSEST:
        luma = halve(luma)
        rows, columns = luma.shape
        padded = cv2.copyMakeBorder(luma, RIM, RIM, RIM, RIM, cv2.BORDER_REPLICATE).astype(np.float32)
        across, down = (cv2.Sobel(padded, -1, x, 1 - x, scale=1 / 8).reshape(-1) for x in (1, 0))
        levels.append(Level(padded.reshape(-1), across, down, rows, columns))
    return levels


def search_flow(source: list[Level], target: list[Level]) -> np.ndarray:
    """(rows, columns, 2) float32 x and y, in pixels of the largest level, on a grid of half its size."""
    flow, grid = np.zeros((1, 1, 2), np.float32), (1, 1)
    for own, other in zip(source[::-1], target[::-1], strict=True):
        grid = (-(-own.columns // _STRIDE), -(-own.rows // _STRIDE))
        patches = cv2.resize(flow, grid) * np.float32(2)
        _align_patches(own, other.luma, patches)
        flow = np.empty((own.rows // 2, own.columns // 2, 2), np.float32)
        _blend_patches(own, other.luma, patches, flow)
    return flow


@kernel
def _align_patches(level: Level, other: np.ndarray, patches: np.ndarray) -> None:
    """Improve the vector of each patch in place, in one pass forwards and one back."""
    rows, columns, _ = patches.shape
    for step in (1, -1):
        for index in range(rows * columns):
            row, column = divmod(index if step > 0 else rows * columns - 1 - index, columns)
            top = RIM + (2 * row + 1) * level.rows // (2 * rows) - _PATCH // 2
            left = RIM + (2 * column + 1) * level.columns // (2 * columns) - _PATCH // 2
            x, y = patches[row, column, 0], patches[row, column, 1]
            fit, is_new = compare_patch(level, other, top, left, x, y), step > 0
            for v, u in ((row, column - step), (row - step, column)):
                if (
                    0 <= v < rows
                    and 0 <= u < columns
                    and abs(patches[v, u, 0] - x) + abs(patches[v, u, 1] - y) > _ALIKE
                ):
                    theirs = compare_patch(level, other, top, left, patches[v, u, 0], patches[v, u, 1])
                    if theirs[0] < fit[0]:
                        fit, is_new, x, y = theirs, True, patches[v, u, 0], patches[v, u, 1]
            if is_new:
                x, y, error = _descend(level, other, top, left, x, y, fit)
                if error < _UNEXPLAINED * _detail(level, top, left):
                    patches[row, column, 0], patches[row, column, 1] = x, y


@inline
def _detail(level: Level, top: int, left: int) -> float:
    """A patch's squared error against a flat one."""
    sums = squares = each(0)
    for row in range(top, top + _PATCH):
        luma = load(level.luma, row * (level.columns + 2 * RIM) + left) - each(128)
        sums, squares = sums + luma, squares + luma * luma
    return total(squares) - total(sums) ** 2 / _PATCH**2


@inline
def _descend(
    level: Level,
    other: np.ndarray,
    top: int,
    left: int,
    x: np.float32,
    y: np.float32,
    fit: tuple[float, float, float, float],
) -> tuple[np.float32, np.float32, float]:
    """Take Gauss-Newton steps from (x, y) for as long as the error falls. Return the last place and its error."""
    sum_x = sum_y = xx = xy = yy = each(0)
    for row in range(top, top + _PATCH):
        at = row * (level.columns + 2 * RIM) + left
        across, down = load(level.across, at), load(level.down, at)
        sum_x, sum_y = sum_x + across, sum_y + down
        xx, xy, yy = xx + across * across, xy + across * down, yy + down * down
    mean_x, mean_y = total(sum_x) / _PATCH**2, total(sum_y) / _PATCH**2
    a, c = total(xx) - _PATCH**2 * mean_x**2 + _DAMPING, total(yy) - _PATCH**2 * mean_y**2 + _DAMPING
    b = total(xy) - _PATCH**2 * mean_x * mean_y
    scale = 1 / (a * c - b * b)
    for _ in range(_STEPS):
        error, offset, pull_x, pull_y = fit
        pull_x, pull_y = pull_x - offset * mean_x, pull_y - offset * mean_y
        step_x, step_y = (c * pull_x - b * pull_y) * scale, (a * pull_y - b * pull_x) * scale
        length = abs(step_x) + abs(step_y)
        if length < _SETTLED:
            return np.float32(x - step_x), np.float32(y - step_y), error
        share = min(1.0, _STRIDE / 2 / length)
        to_x, to_y = np.float32(x - share * step_x), np.float32(y - share * step_y)
        fit = compare_patch(level, other, top, left, to_x, to_y)
        if fit[0] >= error:
            return x, y, error
        x, y = to_x, to_y
    return x, y, fit[0]


@kernel
def compare_patch(
    level: Level, other: np.ndarray, top: int, left: int, x: np.float32, y: np.float32
) -> tuple[float, float, float, float]:
    """A patch against `other`, moved by (x, y): the squared error less its mean, then the sums of the error alone,
    times the gradient across and times the gradient down."""
    line = level.columns + 2 * RIM
    at, across, down = _place(level, top, left, x, y, _PATCH)
    right, lower = each(across), each(down)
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


@inline
def _place(
    level: Level, top: int, left: int, x: np.float32, y: np.float32, side: int
) -> tuple[int, np.float32, np.float32]:
    """Where a square's corner lies when moved, kept within the rim: its flat index and its fractions of a pixel."""
    u = min(max(np.float32(left) + x, np.float32(0)), np.float32(level.columns + 2 * RIM - side - 1))
    v = min(max(np.float32(top) + y, np.float32(0)), np.float32(level.rows + 2 * RIM - side - 1))
    column, row = int(u), int(v)
    return row * (level.columns + 2 * RIM) + column, u - np.float32(column), v - np.float32(row)


@kernel
def _blend_patches(level: Level, other: np.ndarray, patches: np.ndarray, flow: np.ndarray) -> None:
    """Give each cell of 2x2 pixels the vectors of the four patches over it, each weighed by how well it fits there."""
    rows, columns, _ = patches.shape
    line, luma = level.columns + 2 * RIM, level.luma
    for row in range(flow.shape[0]):
        first_row = ((2 * row + 1) * 2 * rows - level.rows) // (2 * level.rows)
        above, below = max(first_row, 0), min(first_row + 1, rows - 1)
        for column in range(flow.shape[1]):
            first = ((2 * column + 1) * 2 * columns - level.columns) // (2 * level.columns)
            before, after = max(first, 0), min(first + 1, columns - 1)
            top, left = RIM + 2 * row, RIM + 2 * column
            at = np.uint64(top * line + left)
            own = luma[at] + luma[at + np.uint64(1)] + luma[at + np.uint64(line)] + luma[at + np.uint64(line + 1)]
            sum_x = sum_y = weights = np.float32(0)
            for v, u in ((above, before), (above, after), (below, before), (below, after)):
                x, y = patches[np.uint64(v), np.uint64(u), 0], patches[np.uint64(v), np.uint64(u), 1]
                there, across, down = _place(level, top, left, x + np.float32(0.5), y + np.float32(0.5), 1)
                at = np.uint64(there)
                upper = other[at] + across * (other[at + np.uint64(1)] - other[at])
                at += np.uint64(line)
                lower = other[at] + across * (other[at + np.uint64(1)] - other[at])
                error = upper + down * (lower - upper) - own * np.float32(0.25)
                weight = np.float32(1) / max(abs(error), np.float32(_GRAIN))
                sum_x, sum_y, weights = sum_x + weight * x, sum_y + weight * y, weights + weight
            flow[row, column, 0], flow[row, column, 1] = sum_x / weights, sum_y / weights
