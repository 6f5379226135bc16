"""A shift with a slight turn, as one shift of each row and then one of each column.

It is OpenCV's Lanczos warp in a tenth of the time, since all the samples of a row or column share their weights.
"""

from __future__ import annotations

import numpy as np

from reelmend_stages.kernels.compiled import kernel

SLIGHT_TURN = 0.012  # radians; two shears stretch the picture by half its square, under 0.1 pixels in 1080p
_TAPS = 8
_FIRST_TAP = 1 - _TAPS // 2


def shear(plane: np.ndarray, source: np.ndarray) -> np.ndarray:
    """`source` is the 2x3 map from each new sample's x and y to its place in `plane`. Edges are repeated."""
    height, width = plane.shape
    middle = np.array([(width - 1) / 2, (height - 1) / 2, 1])
    across, down = source @ middle - middle[:2]
    row_starts, row_weights = _taps(across + source[0, 1] * (np.arange(height) - middle[1] - down))
    column_starts, column_weights = _taps(down + source[1, 0] * (np.arange(width) - middle[0]))
    samples = np.array(plane, order="C")
    rows, result = np.empty(plane.shape, np.float32), np.empty_like(samples)
    _shift_rows(samples, row_starts, row_weights, rows)
    runs = np.flatnonzero(np.diff(column_starts, prepend=np.inf, append=np.inf))
    limits = (0.5, 0, np.iinfo(plane.dtype).max) if plane.dtype.kind == "u" else (0, -np.inf, np.inf)
    rounding, lowest, highest = np.array(limits, np.float32)
    _shift_columns(rows, runs, column_starts, column_weights, rounding, lowest, highest, result)
    return result


def _taps(shifts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each shift, how far away its first tap is; and the weights, as (taps, shifts)."""
    starts = np.floor(shifts).astype(np.int64) + _FIRST_TAP
    distances = (starts + np.arange(_TAPS)[:, None] - shifts).astype(np.float32)
    weights = np.sinc(distances) * np.sinc(distances / (_TAPS // 2))
    return starts, weights / weights.sum(axis=0)


@kernel
def _shift_rows(plane: np.ndarray, starts: np.ndarray, weights: np.ndarray, result: np.ndarray) -> None:
    height, width = plane.shape
    line = np.empty(width + _TAPS, np.float32)
    for y in range(height):
        row, start, out = plane[y], starts[y], result[y]
        first = min(max(-start, 0), len(line))
        last = max(min(width - start, len(line)), first)
        line[:first], line[last:] = row[0], row[-1]
        inside, samples = line[first:last], row[first + start :]
        for x in range(len(inside)):
            inside[x] = samples[x]
        w0, w1, w2, w3, w4, w5, w6, w7 = weights[:, y]
        for x in range(width):
            near = w0 * line[x] + w1 * line[x + 1] + w2 * line[x + 2] + w3 * line[x + 3]
            out[x] = near + w4 * line[x + 4] + w5 * line[x + 5] + w6 * line[x + 6] + w7 * line[x + 7]


@kernel
def _shift_columns(
    rows: np.ndarray,
    runs: np.ndarray,
    starts: np.ndarray,
    weights: np.ndarray,
    rounding: float,
    lowest: float,
    highest: float,
    result: np.ndarray,
) -> None:
    """`runs` has the edges of the runs of columns that share their first tap."""
    height, width = rows.shape
    line = np.empty(width, np.float32)
    for y in range(height):
        line[:] = rounding
        for run in range(len(runs) - 1):
            left, right = runs[run], runs[run + 1]
            sums = line[left:right]
            for tap in range(_TAPS):
                row = rows[min(max(y + starts[left] + tap, 0), height - 1), left:right]
                shares = weights[tap, left:right]
                for x in range(len(sums)):
                    sums[x] += shares[x] * row[x]
        out = result[y]
        for x in range(width):
            out[x] = min(max(line[x], lowest), highest)
