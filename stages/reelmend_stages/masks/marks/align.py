"""Lay another exposure on a frame: moved block by block along the flow, and matched in brightness."""

from __future__ import annotations

from typing import Any, NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.resizing import halve
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import WIDTH, each, join, part, read, store, total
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
    down, across = block_rows * vectors.shape[0] / extent[0], BLOCK * vectors.shape[1] / extent[1]
    grid = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2]])
    flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
    xs, ys = (
        cv2.warpAffine(axis, grid, blocks[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)
        for axis in cv2.split(vectors * np.float32(step))
    )
    _place_blocks(xs, ys, block_rows, moved.strayed)
    _move_blocks(plane, xs, ys, moved)
    return moved


def at_rest(plane: np.ndarray) -> Moved:
    """What `move` gives for no movement."""
    samples = means = inside(plane).astype(np.float32)
    for _ in range(BLOCK.bit_length() - 1):  # OpenCV halves far faster than it shrinks by any other factor
        means = halve(means)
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


@kernel
def _place_blocks(xs: np.ndarray, ys: np.ndarray, tall: int, strayed: np.ndarray) -> None:
    """Keep each block's vector within the rim. It is written so that one that is not a number lands there too."""
    rows, columns = xs.shape
    for row in range(rows):
        above, below = np.float32(-row * tall), np.float32((rows - 1 - row) * tall)
        for column in range(columns):
            before, after = np.float32(np.int32(-column * BLOCK)), np.float32(np.int32((columns - 1 - column) * BLOCK))
            x, y, slack = xs[row, column], ys[row, column], np.float32(2)
            strayed[row, column] = not (
                (before - slack < x) & (x < after + slack) & (above - slack < y) & (y < below + slack)
            )
            xs[row, column] = _within(x, before - np.float32(RIM - 1), after + np.float32(RIM - 3))
            ys[row, column] = _within(y, above - np.float32(RIM - 1), below + np.float32(RIM - 3))


@leaf
def _within(value: np.float32, least: np.float32, most: np.float32) -> np.float32:
    value = value if value > least else least
    return value if value < most else most


@leaf
def _cubic(one: np.float32, other: np.float32) -> tuple[Any, Any, Any, Any]:
    """Catmull-Rom weights of the samples at -1, 0, 1 and 2, for two blocks side by side."""
    t = join(each(one - np.floor(one)), each(other - np.floor(other)))
    first, last = -0.5 * t * (1 - t) * (1 - t), -0.5 * t * t * (1 - t)
    third = t - 2 * last + first
    return first, 1 - first - third - last, third, last


@leaf
def _along_rows(plane: np.ndarray, at: int, other_at: int, weights: tuple[Any, Any, Any, Any]) -> Any:
    one, other = read(plane, at, 16, np.float32), read(plane, other_at, 16, np.float32)
    first, second = join(part(one, 0, 8, 1), part(other, 0, 8, 1)), join(part(one, 1, 9, 1), part(other, 1, 9, 1))
    third, last = join(part(one, 2, 10, 1), part(other, 2, 10, 1)), join(part(one, 3, 11, 1), part(other, 3, 11, 1))
    return weights[0] * first + weights[1] * second + (weights[2] * third + weights[3] * last)


@kernel
def _move_blocks(plane: np.ndarray, xs: np.ndarray, ys: np.ndarray, out: Moved) -> None:
    """Two at a time, which fills the widest vectors."""
    line, width, tall = plane.shape[1], out.samples.shape[1], len(out.samples) // len(xs)
    for row in range(len(xs)):
        corner = (row * tall + RIM - 1) * line + RIM - 1
        for pair in range((xs.shape[1] + 1) // 2):
            one, other = 2 * pair, min(2 * pair + 1, xs.shape[1] - 1)
            across, down = _cubic(xs[row, one], xs[row, other]), _cubic(ys[row, one], ys[row, other])
            at = corner + int(np.floor(ys[row, one])) * line + int(np.floor(xs[row, one])) + one * BLOCK
            to = corner + int(np.floor(ys[row, other])) * line + int(np.floor(xs[row, other])) + other * BLOCK
            first, second = _along_rows(plane, at, to, across), _along_rows(plane, at + line, to + line, across)
            third, sums = _along_rows(plane, at + 2 * line, to + 2 * line, across), join(each(0), each(0))
            for offset in range(tall):
                fourth = _along_rows(plane, at + (offset + 3) * line, to + (offset + 3) * line, across)
                value = down[0] * first + down[1] * second + (down[2] * third + down[3] * fourth)
                store(out.samples, (row * tall + offset) * width + one * BLOCK, part(value, 0, 8, 1))
                store(out.samples, (row * tall + offset) * width + other * BLOCK, part(value, 8, 16, 1))
                first, second, third, sums = second, third, fourth, sums + value
            out.means[row, one] = total(part(sums, 0, 8, 1)) * np.float32(1 / (tall * BLOCK))
            out.means[row, other] = total(part(sums, 8, 16, 1)) * np.float32(1 / (tall * BLOCK))
