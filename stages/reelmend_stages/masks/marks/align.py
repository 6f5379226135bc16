"""Lay another exposure on a frame: moved block by block along the flow, and matched in brightness."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.kernels.compiled import inline, kernel
from reelmend_stages.kernels.lanes import WIDTH, each, load, store, total
from reelmend_stages.masks.marks.exposure import RIM, inside

BLOCK = WIDTH
"""Pixels across a block, all of which move alike."""
_MOST_OFFSET = 10.0  # levels; uneven flicker stays under this, and a blotch must not be matched away
_GAINS = (0.7, 1.4)
_MISFIT = 6.0  # levels; a block this far off counts half as much in the fit of the gain
_STEADYING = 60.0  # levels squared; keeps the gain near 1 in a picture with little contrast


class Moved(NamedTuple):
    samples: np.ndarray
    """float32, of the plane's size without its rim."""
    means: np.ndarray
    """Of each block."""
    strayed: np.ndarray
    """Whether each block came from beyond the picture's edge."""


class Brightness(NamedTuple):
    """own = gain * other + offset"""

    gain: np.float32
    offsets: np.ndarray
    """float32, for each square block."""


def move(
    plane: np.ndarray, vectors: np.ndarray, extent: tuple[float, float], step: float, block_rows: int = BLOCK
) -> Moved:
    """Sample a rimmed plane where `vectors` point, by cubic interpolation.

    The grid of vectors covers `extent` rows and columns of the plane, and a vector of 1 is `step` of its samples.
    """
    rows, columns = plane.shape[0] - 2 * RIM, plane.shape[1] - 2 * RIM
    blocks = (rows // block_rows, columns // BLOCK)
    moved = Moved(np.empty((rows, columns), np.float32), np.empty(blocks, np.float32), np.empty(blocks, np.uint8))
    _move_blocks(plane, np.ascontiguousarray(vectors), float(extent[0]), float(extent[1]), float(step), moved)
    return moved


def at_rest(plane: np.ndarray) -> Moved:
    """What `move` gives for no movement."""
    samples = inside(plane).astype(np.float32)
    means = cv2.resize(samples, None, fx=1 / BLOCK, fy=1 / BLOCK, interpolation=cv2.INTER_AREA)
    return Moved(samples, means, np.zeros(means.shape, np.uint8))


def match_brightness(own: np.ndarray, other: np.ndarray) -> Brightness:
    """From the means of square blocks: one gain for the frame, and an offset that varies slowly across it."""
    rest = np.empty((len(own) // 2, own.shape[1] // 2), np.float32)
    gain, offset = _fit_gain(own, other, rest)
    local = cv2.medianBlur(rest, 5).clip(-_MOST_OFFSET, _MOST_OFFSET) + np.float32(offset)
    return Brightness(np.float32(gain), local.repeat(2, 0).repeat(2, 1))


@kernel
def _fit_gain(own: np.ndarray, other: np.ndarray, rest: np.ndarray) -> tuple[float, float]:
    """Reweighted least squares. `rest` gets what the fit leaves, averaged over 2 by 2 blocks."""
    gain, offset = 1.0, 0.0
    for misfit in (4 * _MISFIT, _MISFIT):
        weights = sum_x = sum_y = sum_xx = sum_xy = 0.0
        for row in range(own.shape[0]):
            for column in range(row % 2, own.shape[1], 2):
                x, y = float(other[row, column]), float(own[row, column])
                error = (y - gain * x - offset) / misfit
                weight = 1 / (1 + error * error)
                weights += weight
                sum_x += weight * x
                sum_y += weight * y
                sum_xx += weight * x * x
                sum_xy += weight * x * y
        mean_x, mean_y = sum_x / weights, sum_y / weights
        gain = (sum_xy / weights - mean_x * mean_y + _STEADYING) / (sum_xx / weights - mean_x * mean_x + _STEADYING)
        gain = min(max(gain, _GAINS[0]), _GAINS[1])
        offset = mean_y - gain * mean_x
    for row in range(rest.shape[0]):
        for column in range(rest.shape[1]):
            left = 0.0
            for y_at in range(2 * row, 2 * row + 2):
                for x_at in range(2 * column, 2 * column + 2):
                    left += own[y_at, x_at] - gain * other[y_at, x_at] - offset
            rest[row, column] = left / 4
    return gain, offset


@inline
def _cubic(t: np.float32) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Catmull-Rom weights of the samples at -1, 0, 1 and 2."""
    half, one = np.float32(0.5), np.float32(1)
    first, last = -half * t * (one - t) * (one - t), -half * t * t * (one - t)
    third = t - np.float32(2) * last + first
    return first, one - first - third - last, third, last


@inline
def _between(position: float, count: int) -> tuple[int, int, float]:
    """The two grid points round a position, and the share of the second."""
    position = min(max(position, 0.0), count - 1.0)
    return int(position), min(int(position) + 1, count - 1), position - int(position)


@inline
def _along_row(plane: np.ndarray, at: int, weights: tuple[np.float32, ...]) -> np.ndarray:
    near = each(weights[0]) * load(plane, at) + each(weights[1]) * load(plane, at + 1)
    return near + (each(weights[2]) * load(plane, at + 2) + each(weights[3]) * load(plane, at + 3))


@kernel
def _move_blocks(plane: np.ndarray, vectors: np.ndarray, rows: float, columns: float, step: float, out: Moved) -> None:
    line, width = plane.shape[1], out.samples.shape[1]
    tall = out.samples.shape[0] // out.means.shape[0]
    for row in range(out.means.shape[0]):
        above, below, lower = _between((row + 0.5) * tall * vectors.shape[0] / rows - 0.5, vectors.shape[0])
        for column in range(out.means.shape[1]):
            before, after, right = _between((column + 0.5) * BLOCK * vectors.shape[1] / columns - 0.5, vectors.shape[1])
            x, y = float(column * BLOCK), float(row * tall)
            for v, u, share in (
                (above, before, (1 - lower) * (1 - right)),
                (above, after, (1 - lower) * right),
                (below, before, lower * (1 - right)),
                (below, after, lower * right),
            ):
                x += step * share * vectors[np.uint64(v), np.uint64(u), 0]
                y += step * share * vectors[np.uint64(v), np.uint64(u), 1]
            out.strayed[row, column] = not (-2 < x < width - BLOCK + 2 and -2 < y < len(out.samples) - tall + 2)
            # Written so that a vector that is not a number lands inside the plane too.
            x = min(x + RIM, line - BLOCK - 3.0) if x > 1 - RIM else 1.0
            y = min(y + RIM, plane.shape[0] - tall - 3.0) if y > 1 - RIM else 1.0
            across, down = _cubic(np.float32(x - int(x))), _cubic(np.float32(y - int(y)))
            at = (int(y) - 1) * line + int(x) - 1
            first, second = _along_row(plane, at, across), _along_row(plane, at + line, across)
            third, sums = _along_row(plane, at + 2 * line, across), each(0)
            for offset in range(tall):
                fourth = _along_row(plane, at + (offset + 3) * line, across)
                value = (
                    each(down[0]) * first + each(down[1]) * second + (each(down[2]) * third + each(down[3]) * fourth)
                )
                store(out.samples, (row * tall + offset) * width + column * BLOCK, value)
                first, second, third, sums = second, third, fourth, sums + value
            out.means[row, column] = total(sums) / (tall * BLOCK)
