"""Another frame's view of a piece: moved by the flow, refined on the known ring, and matched in brightness."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend import Picture
from reelmend_stages.analyse.flow import Flow
from reelmend_stages.boxes import Box
from reelmend_stages.compiled import inline, kernel
from reelmend_stages.fill.pieces import Piece
from reelmend_stages.levels import read_levels

_RING = 6  # pixels from the hole that alignment is judged on
_RING_POINTS = 128  # about as many as are used; more cost time and change little
_STEPS = (2.0, 1.0, 0.5, 0.25)  # pixels; the descent's strides
_MOVES = 4  # at each stride
_STRAYING = 0.01  # rise in cost for each pixel from the flow, which settles what the ring cannot tell apart
_UNSEEN = 1e9  # the cost of a position where most of the ring is masked or out of frame


class Exposure(NamedTuple):
    """A frame to borrow from. Without a flow, the search starts from no motion."""

    picture: Picture
    mask: np.ndarray
    flow: Flow | None


class View(NamedTuple):
    """An exposure, resampled to a piece's box."""

    levels: np.ndarray
    missing: np.ndarray
    """Pixels that were masked or out of frame. Their levels mean nothing."""
    coverage: float
    """The share of the piece's own pixels that are not missing."""
    mismatch: float
    """Mean squared difference on the ring, in levels."""


@kernel
def ring_points(distance: np.ndarray) -> np.ndarray:
    """(row, column) of an even sample of the ring. It leaves out the rim, where a mask can miss a faint edge."""
    points, count = np.zeros((distance.size, 2), np.int64), 0
    for y in range(distance.shape[0]):
        for x in range(distance.shape[1]):
            if 1 < distance[y, x] <= _RING:
                points[count, 0], points[count, 1] = y, x
                count += 1
    kept = min(count, _RING_POINTS)
    for index in range(kept):
        source = index * count // kept
        points[index, 0], points[index, 1] = points[source, 0], points[source, 1]
    return points[:kept]


def align(piece: Piece, levels: np.ndarray, luma: np.ndarray, ring: np.ndarray, exposure: Exposure) -> View:
    """What `exposure` shows of a piece, given the piece's `levels`, its frame's `luma` and its `ring_points`."""
    box, picture = piece.box, exposure.picture
    vectors = exposure.flow.within(box) if exposure.flow and len(ring) else np.zeros((*box.shape, 2), np.float32)
    source = Box(*_locate(luma, picture.luma, exposure.mask, box, ring, vectors))
    view, missing = np.empty_like(levels), np.empty(box.shape, bool)
    _resample(read_levels(picture, source), source, exposure.mask, picture.format.subsampling, vectors, view, missing)
    return View(view, missing, *_match_brightness(levels, piece.distance, piece.own, view, missing))


@kernel
def _locate(
    luma: np.ndarray, other: np.ndarray, masked: np.ndarray, box: Box, ring: np.ndarray, vectors: np.ndarray
) -> tuple[int, int, int, int]:
    """Turn the flow `vectors` into refined positions in `other`, in place, and return the box that they read."""
    # Each point is its level, then where it lies under a rigid shift, then where it lies under the flow.
    points, mean_x, mean_y = np.zeros((len(ring), 5), np.float32), 0.0, 0.0
    for index in range(len(ring)):
        y, x = ring[index, 0], ring[index, 1]
        mean_x, mean_y = mean_x + vectors[y, x, 0] / len(ring), mean_y + vectors[y, x, 1] / len(ring)
    for index in range(len(ring)):
        y, x = ring[index, 0], ring[index, 1]
        points[index, 0] = luma[box.top + y, box.left + x]
        points[index, 1], points[index, 2] = box.left + x + mean_x, box.top + y + mean_y
        points[index, 3], points[index, 4] = box.left + x + vectors[y, x, 0], box.top + y + vectors[y, x, 1]
    bend, shift_x, shift_y = _descend(other, masked, points, vectors, mean_x, mean_y)
    rows, columns = other.shape
    top, left, bottom, right = rows - 1, columns - 1, 1, 1
    for y in range(vectors.shape[0]):
        for x in range(vectors.shape[1]):
            u = vectors[y, x, 0] = box.left + x + shift_x + (vectors[y, x, 0] if bend else mean_x)
            v = vectors[y, x, 1] = box.top + y + shift_y + (vectors[y, x, 1] if bend else mean_y)
            top, left = min(top, int(v) - 2), min(left, int(u) - 2)
            bottom, right = max(bottom, int(v) + 4), max(right, int(u) + 4)
    return max(top, 0), max(left, 0), min(bottom, rows), min(right, columns)


@kernel
def _descend(
    other: np.ndarray, masked: np.ndarray, points: np.ndarray, vectors: np.ndarray, mean_x: float, mean_y: float
) -> tuple[bool, float, float]:
    """Whether the flow's shape fits the ring better than a rigid shift does, and the best shift to add."""
    rows, columns, _ = vectors.shape
    best, best_x, best_y, bend = _ring_cost(other, masked, points, 1, 0.0, 0.0), 0.0, 0.0, False
    # Dirt pulls the flow, so try no motion at all, and the flow at each corner of the box.
    for start in range(5):
        y, x = (rows - 1) * (start % 2), (columns - 1) * (start // 2 % 2)
        u, v = (vectors[y, x, 0] - mean_x, vectors[y, x, 1] - mean_y) if start < 4 else (-mean_x, -mean_y)
        cost = _ring_cost(other, masked, points, 1, u, v) * _straying(u, v)
        if cost < best:
            best, best_x, best_y = cost, u, v
    cost = _ring_cost(other, masked, points, 3, 0.0, 0.0)
    if cost < best:
        best, best_x, best_y, bend = cost, 0.0, 0.0, True
    for step in _STEPS:
        for _ in range(_MOVES):
            from_x, from_y = best_x, best_y
            for right, down in ((1, 0), (-1, 0), (0, 1), (0, -1)):
                u, v = from_x + step * right, from_y + step * down
                cost = _ring_cost(other, masked, points, 3 if bend else 1, u, v) * _straying(u, v)
                if cost < best:
                    best, best_x, best_y = cost, u, v
            if from_x == best_x and from_y == best_y:
                break
    return bend, best_x, best_y


@inline
def _straying(x: float, y: float) -> float:
    return 1 + _STRAYING * (abs(x) + abs(y))


@kernel
def _ring_cost(other: np.ndarray, masked: np.ndarray, points: np.ndarray, at: int, dx: float, dy: float) -> float:
    """The variance of the ring's difference, so that flicker does not count."""
    rows, columns = other.shape
    total, squares, count = 0.0, 0.0, 0
    for index in range(len(points)):
        u, v = points[index, at] + dx, points[index, at + 1] + dy
        if not (0 <= u < columns - 1 and 0 <= v < rows - 1):
            continue
        x, y = np.uint32(u), np.uint32(v)
        if masked[y, x] or masked[y + 1, x + 1]:
            continue
        across, down = u - x, v - y
        upper = other[y, x] * (1 - across) + other[y, x + 1] * across
        lower = other[y + 1, x] * (1 - across) + other[y + 1, x + 1] * across
        difference = upper + (lower - upper) * down - points[index, 0]
        total, squares, count = total + difference, squares + difference**2, count + 1
    if 3 * count <= len(points):
        return _UNSEEN
    return (squares / count - (total / count) ** 2 + 1) * (len(points) / count) ** 0.5


@kernel
def _resample(
    source: np.ndarray,
    box: Box,
    masked: np.ndarray,
    cell: tuple[int, int],
    positions: np.ndarray,
    view: np.ndarray,
    missing: np.ndarray,
) -> None:
    """Read `source`, the levels of `box`, at `positions`: bicubic where no tap is damaged, or else the nearest."""
    damaged, samples = _damaged_cells(masked, box, cell), source.reshape(-1)
    rows, columns, planes = source.shape
    for y in range(view.shape[0]):
        for x in range(view.shape[1]):
            u, v = positions[y, x, 0] - box.left, positions[y, x, 1] - box.top
            column, row = min(max(int(u + 0.5), 0), columns - 1), min(max(int(v + 0.5), 0), rows - 1)
            missing[y, x] = abs(u - column) > 1 or abs(v - row) > 1 or damaged[row, column] == 2
            for plane in range(planes):
                view[y, x, plane] = source[row, column, plane]
            if damaged[row, column] or not (1 <= u < columns - 2 and 1 <= v < rows - 2):
                continue
            column, row = int(u), int(v)
            across, down = _cubic(u - column), _cubic(v - row)
            for plane in range(planes if cell[0] * cell[1] == 1 else 1):  # subsampled chroma gains nothing from it
                value, first = 0.0, ((row - 1) * columns + column - 1) * planes + plane
                for j in range(4):
                    line = 0.0
                    for i in range(4):
                        line += across[i] * samples[np.uint64(first + (j * columns + i) * planes)]
                    value += down[j] * line
                view[y, x, plane] = value


@kernel
def _damaged_cells(masked: np.ndarray, box: Box, cell: tuple[int, int]) -> np.ndarray:
    """Over the box: 2 where a pixel's luma or chroma is damaged, 1 within two pixels of that, and otherwise 0."""
    rows, columns = box.bottom - box.top, box.right - box.left
    damaged = np.zeros((rows, columns), np.uint8)
    for y in range(max(box.top - cell[0] + 1, 0), min(box.bottom + cell[0] - 1, masked.shape[0])):
        for x in range(max(box.left - cell[1] + 1, 0), min(box.right + cell[1] - 1, masked.shape[1])):
            if masked[y, x]:
                top, left = y - y % cell[0] - box.top, x - x % cell[1] - box.left
                for v in range(max(top - 2, 0), min(top + cell[0] + 2, rows)):
                    for u in range(max(left - 2, 0), min(left + cell[1] + 2, columns)):
                        within = 0 <= v - top < cell[0] and 0 <= u - left < cell[1]
                        damaged[v, u] = max(damaged[v, u], 1 + within)
    return damaged


@inline
def _cubic(t: float) -> tuple[float, float, float, float]:
    """Catmull-Rom weights."""
    return t * (t * (1 - t / 2) - 0.5), t * t * (1.5 * t - 2.5) + 1, t * (t * (2 - 1.5 * t) + 0.5), t * t * (t - 1) / 2


@kernel
def _match_brightness(
    levels: np.ndarray, distance: np.ndarray, own: np.ndarray, view: np.ndarray, missing: np.ndarray
) -> tuple[float, float]:
    """Give each plane of `view` the ring's mean, and return its coverage and mismatch."""
    rows, columns, planes = view.shape
    sums, squares, count, seen, wanted = np.zeros(planes), 0.0, 1e-9, 0, 0
    for y in range(rows):
        for x in range(columns):
            wanted, seen = wanted + own[y, x], seen + (own[y, x] and not missing[y, x])
            if 2 < distance[y, x] <= _RING and not missing[y, x]:
                squares, count = squares + (levels[y, x, 0] - view[y, x, 0]) ** 2, count + 1
                for plane in range(planes):
                    sums[plane] += levels[y, x, plane] - view[y, x, plane]
    for plane in range(planes):
        offset = np.float32(sums[plane] / count)
        for y in range(rows):
            for x in range(columns):
                view[y, x, plane] += offset
    return seen / wanted, squares / count - (sums[0] / count) ** 2
