"""Where a piece lies in another frame: the shift that best fits the known ring round its hole."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.kernels.compiled import inline, kernel
from reelmend_stages.kernels.lanes import WIDTH, each, load, total

RING = 6
"""Pixels from the hole that alignment is judged on."""
_RUNS = 48  # more cost time and change little
_STEPS = (2.0, 1.0, 0.5, 0.25)  # pixels; the descent's strides
_MOVES = 4  # at each stride
_STRAYING = 0.04  # rise in cost for each pixel from the flow, which settles what the ring cannot tell apart
UNSEEN = 1e9
"""The cost of a shift that puts most of the ring under a mask or out of frame."""


class Ring(NamedTuple):
    """An even sample of the ring, as runs of `WIDTH` pixels along rows."""

    starts: np.ndarray
    """(runs, 2): row and column in the frame."""
    levels: np.ndarray
    weights: np.ndarray
    """Flat like `levels`: 1 on the ring, and 0 for the rest of a run."""


@kernel
def sample_ring(luma: np.ndarray, box: Box, distance: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The parts of a `Ring`. It leaves out the rim, where a mask can miss a faint edge."""
    rows, columns = distance.shape
    starts, count = np.empty((rows * (columns // WIDTH + 1), 2), np.int64), 0
    for y in range(rows if columns >= WIDTH else 0):
        x = 0
        while x < columns:
            if 1 < distance[y, x] <= RING:
                starts[count, 0], starts[count, 1] = y, min(x, columns - WIDTH)
                count, x = count + 1, x + WIDTH - 1
            x += 1
    kept = min(count, _RUNS)
    levels, weights = np.empty(kept * WIDTH, np.float32), np.empty(kept * WIDTH, np.float32)
    for run in range(kept):
        source = (2 * run + 1) * count // (2 * kept)
        y, x = starts[source, 0], starts[source, 1]
        starts[run, 0], starts[run, 1] = box.top + y, box.left + x
        for lane in range(WIDTH):
            levels[run * WIDTH + lane] = luma[box.top + y, box.left + x + lane]
            weights[run * WIDTH + lane] = 1 < distance[y, x + lane] <= RING
    return starts[:kept], levels, weights


@kernel
def best_shift(ring: Ring, box: Box, other: np.ndarray, masked: np.ndarray, flow: np.ndarray) -> tuple[float, float]:
    """The x and y by which the ring has moved in the luma `other`, refined from `flow`, a grid of any size."""
    centre, some = 0j, ring.starts[::5]
    for run in range(len(some)):
        centre += _flow_at(flow, other.shape, some[run, 0], some[run, 1] + WIDTH // 2) / len(some)
    best, shift = ring_cost(ring, other, masked, centre.real, centre.imag), centre
    # Dirt pulls the flow, so try the flow at each corner of the box, and no motion at all.
    for corner in range(5):
        y, x = box.bottom - 1 if corner % 2 else box.top, box.right - 1 if corner // 2 else box.left
        tried = _flow_at(flow, other.shape, y, x) if corner < 4 else 0j
        cost = _straying_cost(ring, other, masked, tried, centre) if abs(tried - shift) > _STEPS[-1] else UNSEEN
        if cost < best:
            best, shift = cost, tried
    for step in _STEPS:
        for _ in range(_MOVES):
            start = shift
            for way in (1 + 0j, -1 + 0j, 1j, -1j):
                cost = _straying_cost(ring, other, masked, start + step * way, centre)
                if cost < best:
                    best, shift = cost, start + step * way
            if shift == start:
                break
    return shift.real, shift.imag


@inline
def _straying_cost(ring: Ring, other: np.ndarray, masked: np.ndarray, shift: complex, centre: complex) -> float:
    strayed = abs(shift.real - centre.real) + abs(shift.imag - centre.imag)
    return ring_cost(ring, other, masked, shift.real, shift.imag) * (1 + _STRAYING * strayed)


@kernel
def _flow_at(flow: np.ndarray, shape: tuple[int, int], y: int, x: int) -> complex:
    """The vector of a pixel, as x + iy."""
    v = min(max((y + 0.5) * flow.shape[0] / shape[0] - 0.5, 0), flow.shape[0] - 1)
    u = min(max((x + 0.5) * flow.shape[1] / shape[1] - 0.5, 0), flow.shape[1] - 1)
    vector = 0j
    for row, down in ((int(v), 1 - v % 1), (min(int(v) + 1, flow.shape[0] - 1), v % 1)):
        for column, across in ((int(u), 1 - u % 1), (min(int(u) + 1, flow.shape[1] - 1), u % 1)):
            vector += down * across * complex(flow[row, column, 0], flow[row, column, 1])
    return vector


@kernel
def ring_cost(ring: Ring, other: np.ndarray, masked: np.ndarray, x: float, y: float) -> float:
    """The variance of the ring's difference from `other` at this shift, so that flicker does not count."""
    rows, columns = other.shape
    whole_x, whole_y = int(np.floor(x)), int(np.floor(y))
    right, lower = each(x - whole_x), each(y - whole_y)
    wanted = seen = sums = squares = each(0)
    for run in range(len(ring.starts)):
        row, column = ring.starts[run, 0] + whole_y, ring.starts[run, 1] + whole_x
        weights = load(ring.weights, run * WIDTH)
        wanted = wanted + weights
        if not (0 <= row < rows - 1 and 0 <= column < columns - WIDTH):
            continue
        at = row * columns + column
        for tap in (at, at + 1, at + columns, at + columns + 1):
            weights = weights - weights * load(masked, tap)
        above, below = load(other, at), load(other, at + columns)
        above = above + right * (load(other, at + 1) - above)
        below = below + right * (load(other, at + columns + 1) - below)
        difference = weights * (above + lower * (below - above) - load(ring.levels, run * WIDTH))
        seen, sums, squares = seen + weights, sums + difference, squares + difference * difference
    count, points = float(total(seen)), float(total(wanted))
    if 3 * count <= points:
        return UNSEEN
    return (total(squares) / count - (total(sums) / count) ** 2 + 1) * np.sqrt(points / count)
