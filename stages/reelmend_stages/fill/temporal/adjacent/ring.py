"""Where a piece lies in another frame: the shift that best fits the known ring round its hole."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend_stages.fill.pieces import Pieces
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import WIDTH, each, load, read, store, total, where

RING = 6
"""Pixels from the hole that alignment is judged on."""
_RUNS = 48  # more cost time and change little
_STRIDES, _LONGEST = 4, 2.0  # the descent's first stride is so many pixels, and each is half the last
_MOVES = 4  # at each stride
_STRAYING = 0.04  # rise in cost for each pixel from the flow, which settles what the ring cannot tell apart
UNSEEN = 1e9
"""The cost of a shift that puts most of the ring under a mask or out of frame."""


class Rings(NamedTuple):
    """An even sample of each piece's ring, as runs of `WIDTH` pixels along rows."""

    runs: np.ndarray
    """How many each piece has."""
    starts: np.ndarray
    """(pieces, runs, 2): row and column in the frame."""
    levels: np.ndarray
    """(pieces, runs, `WIDTH`), and negative for what is no part of the ring."""


def sample_rings(luma: np.ndarray, pieces: Pieces) -> Rings:
    """They leave out the rim, where a mask can miss a faint edge."""
    count = len(pieces.boxes)
    starts, levels = np.empty((count, _RUNS, 2), np.int64), np.empty((count, _RUNS, WIDTH), np.float32)
    rings = Rings(np.empty(count, np.int64), starts, levels)
    _sample(luma, pieces.boxes, pieces.starts, pieces.distance, rings)
    return rings


@kernel
def _sample(luma: np.ndarray, boxes: np.ndarray, starts: np.ndarray, distance: np.ndarray, rings: Rings) -> None:
    places = np.empty(len(distance) // (WIDTH // 2) + 1, np.int64)
    for piece in range(len(boxes)):
        top, left, start, count = boxes[piece, 0], boxes[piece, 1], starts[piece], 0
        columns = boxes[piece, 3] - left
        for y in range(boxes[piece, 2] - top if columns >= WIDTH else 0):
            x = 0
            while x < columns:
                if 1 < distance[np.uint64(start + y * columns + x)] <= RING:
                    places[count] = y * columns + min(x, columns - WIDTH)
                    count, x = count + 1, x + WIDTH - 1
                x += 1
        kept = rings.runs[piece] = min(count, _RUNS)
        for run in range(kept):
            place = places[(2 * run + 1) * count // (2 * kept)]
            row, column, away = top + place // columns, left + place % columns, load(distance, start + place)
            rings.starts[piece, run, 0], rings.starts[piece, run, 1] = row, column
            levels = where((away > 1) & (away <= RING), load(luma, row * luma.shape[1] + column), -1)
            store(rings.levels, (piece * _RUNS + run) * WIDTH, levels)


@kernel
def find_shifts(
    rings: Rings,
    boxes: np.ndarray,
    chosen: np.ndarray,
    other: np.ndarray,
    masked: np.ndarray,
    flow: np.ndarray,
    shifts: np.ndarray,
) -> None:
    """The y and x by which each `chosen` ring has moved in the luma `other`, refined from a `flow` of any size."""
    down, across = flow.shape[0] / other.shape[0], flow.shape[1] / other.shape[1]
    for index in range(len(chosen)):
        piece, from_y, from_x = chosen[index], 0.0, 0.0
        share = 1 / max((rings.runs[piece] + 4) // 5, 1)
        for run in range(0, rings.runs[piece], 5):
            row, column = rings.starts[piece, run, 0], rings.starts[piece, run, 1] + WIDTH // 2
            cell = flow[int(row * down), int(column * across)]
            from_y, from_x = from_y + share * cell[1], from_x + share * cell[0]
        best, y, x = np.inf, from_y, from_x
        # Dirt pulls the flow, so try the flow at each corner of the box too, and no motion at all.
        for corner in range(-1, 5):
            to_y, to_x = (from_y, from_x) if corner < 0 else (0.0, 0.0)
            if 0 <= corner < 4:
                row = boxes[piece, 2] - 1 if corner & 1 else boxes[piece, 0]
                column = boxes[piece, 3] - 1 if corner & 2 else boxes[piece, 1]
                cell = flow[int(row * down), int(column * across)]
                to_y, to_x = np.float64(cell[1]), np.float64(cell[0])
            if corner < 0 or abs(to_y - y) + abs(to_x - x) > _LONGEST / (1 << _STRIDES - 1):
                cost = ring_cost(rings, piece, other, masked, to_y, to_x) * _straying(to_y - from_y, to_x - from_x)
                if cost < best:
                    best, y, x = cost, to_y, to_x
        for halvings in range(_STRIDES):
            stride, back = _LONGEST / (1 << halvings), -1
            for _ in range(_MOVES):
                at_y, at_x, came = y, x, back
                for way in range(4):
                    if way == came:
                        continue
                    step = stride if way & 1 else -stride
                    to_y, to_x = (at_y + step, at_x) if way > 1 else (at_y, at_x + step)
                    cost = ring_cost(rings, piece, other, masked, to_y, to_x) * _straying(to_y - from_y, to_x - from_x)
                    if cost < best:
                        best, y, x, back = cost, to_y, to_x, way ^ 1
                if y == at_y and x == at_x:
                    break
        shifts[index, 0], shifts[index, 1] = y, x


@leaf
def _straying(down: float, across: float) -> float:
    return 1 + _STRAYING * (abs(down) + abs(across))


@kernel
def ring_cost(rings: Rings, piece: int, other: np.ndarray, masked: np.ndarray, y: float, x: float) -> float:
    """The variance of a ring's difference from `other` at this shift, so that flicker does not count."""
    rows, columns = other.shape
    whole_x, whole_y = int(np.floor(x)), int(np.floor(y))
    right, lower = each(x - whole_x), each(y - whole_y)
    wanted = seen = sums = squares = each(0)
    for run in range(rings.runs[piece]):
        row, column = rings.starts[piece, run, 0] + whole_y, rings.starts[piece, run, 1] + whole_x
        levels = load(rings.levels, (piece * _RUNS + run) * WIDTH)
        weights = where(levels >= 0, each(1), 0)
        wanted = wanted + weights
        if not (0 <= row < rows - 1 and 0 <= column < columns - WIDTH):
            continue
        at = row * columns + column
        hidden = read(masked, at, WIDTH, np.uint8) | read(masked, at + 1, WIDTH, np.uint8)
        hidden |= read(masked, at + columns, WIDTH, np.uint8) | read(masked, at + columns + 1, WIDTH, np.uint8)
        weights, above, below = where(hidden == 0, weights, 0), load(other, at), load(other, at + columns)
        above = above + right * (load(other, at + 1) - above)
        below = below + right * (load(other, at + columns + 1) - below)
        difference = weights * (above + lower * (below - above) - levels)
        seen, sums, squares = seen + weights, sums + difference, squares + difference * difference
    count, points = float(total(seen)), float(total(wanted))
    if 3 * count <= points:
        return UNSEEN
    return (total(squares) / count - (total(sums) / count) ** 2 + 1) * np.sqrt(points / count)
