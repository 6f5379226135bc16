"""Join the guess to the picture: what it fails to predict on the ring is spread into the hole."""

from __future__ import annotations

from typing import Any

import numpy as np

from reelmend_stages.fill.pieces import Pieces
from reelmend_stages.fill.temporal.adjacent.estimate import slot_sum
from reelmend_stages.imaging.smooth import MID_GREY
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import any_of, full, join, part, read, store, where

_LUMA = np.array([1, 0, 0, 0], np.float32)
_FAINT = 1e-20  # a weight that keeps the sums far from the smallest floats, which are slow to compute with
_LEAST_WEIGHT = 1e-7  # with less, nothing known lies near


@kernel
def fill_from_views(
    levels: np.ndarray, pieces: Pieces, views: np.ndarray, weights: np.ndarray, fading: np.ndarray, unseen: np.ndarray
) -> None:
    """Fill the holes in `levels`, and mark the pixels that no view shows.

    `weights` is (pieces, 16), one for each lane of the views. See `_spread` for each piece's `fading`.
    """
    most = 0
    for piece in range(len(weights)):
        most = max(most, pieces.starts[piece + 1] - pieces.starts[piece])
    sums, spare, guess = (
        np.empty(16 * most, np.float32),
        np.empty(16 * most, np.float32),
        np.empty(4 * most, np.float32),
    )
    for piece in range(len(weights)):
        start, size = pieces.starts[piece], pieces.starts[piece + 1] - pieces.starts[piece]
        columns, has_gaps = pieces.boxes[piece, 3] - pieces.boxes[piece, 1], False
        for pixel in range(size):
            mean = slot_sum(
                read(views, 16 * (start + pixel), 16, np.float32) * read(weights, 16 * piece, 16, np.float32)
            )
            store(guess, 4 * pixel, mean)
            _seed(sums, pixel, mean)
            unseen[start + pixel] = not any_of(mean >= -np.inf)
            has_gaps |= unseen[start + pixel]
        if has_gaps:
            _spread(sums, spare, size, columns, fading[piece])
        for pixel in range(size):
            if unseen[start + pixel]:
                store(guess, 4 * pixel, _value(sums, pixel, fading[piece, 2], MID_GREY))
            error = read(levels, 4 * (start + pixel), 4, np.float32) - read(guess, 4 * pixel, 4, np.float32)
            if pieces.stained[start + pixel]:
                error = where(read(_LUMA, 0, 4, np.float32) * pieces.distance[start + pixel] > 0, error, np.nan)
            _seed(sums, pixel, error)
        _spread(sums, spare, size, columns, fading[piece])
        for pixel in range(size):
            if pieces.own[start + pixel]:
                mended = read(guess, 4 * pixel, 4, np.float32) + _value(sums, pixel, fading[piece, 2], 0.0)
                store(levels, 4 * (start + pixel), mended)


@leaf
def _seed(sums: np.ndarray, pixel: int, value: Any) -> None:
    """A pixel's four values and their weights, twice: for the narrow spread and for the wide. NaN has no weight."""
    known = value >= -np.inf
    weighted = join(where(known, value + _FAINT, _FAINT), where(known, full(4, 1, np.float32), _FAINT))
    store(sums, 16 * pixel, join(weighted, weighted))


@leaf
def _value(sums: np.ndarray, pixel: int, wide_share: np.float32, blank: float) -> Any:
    both = read(sums, 16 * pixel, 8, np.float32) + wide_share * read(sums, 16 * pixel + 8, 8, np.float32)
    weights = part(both, 4, 8, 1)
    return (part(both, 0, 4, 1) + _LEAST_WEIGHT * blank) / (weights + _LEAST_WEIGHT)


@kernel
def _spread(sums: np.ndarray, spare: np.ndarray, size: int, columns: int, fading: np.ndarray) -> None:
    """Add to each pixel all the others, faded by two shares for each step across or down: a narrow and a wide one."""
    fade = join(full(8, fading[0], np.float32), full(8, fading[1], np.float32))
    for way in range(2):
        step, apart, length = (columns, 1, size // columns) if way else (1, columns, columns)
        for first in range(0, columns if way else size, apart):
            carried = full(16, 0, np.float32)
            for pixel in range(first, first + length * step, step):
                store(spare, 16 * pixel, carried)
                carried = fade * (carried + read(sums, 16 * pixel, 16, np.float32))
            carried = full(16, 0, np.float32)
            for pixel in range(first + (length - 1) * step, first - 1, -step):
                carried = read(sums, 16 * pixel, 16, np.float32) + fade * carried
                store(sums, 16 * pixel, carried + read(spare, 16 * pixel, 16, np.float32))
