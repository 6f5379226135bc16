"""Another frame's view of a piece: shifted to fit the known ring, and matched in brightness."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from reelmend import Flow, Picture
from reelmend_stages.fill.pieces import Piece
from reelmend_stages.fill.temporal.adjacent.ring import RING, Ring, best_shift
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import read_levels
from reelmend_stages.kernels.compiled import inline, kernel

_STILL = np.zeros((1, 1, 2), np.float32)
_BESIDE, _DAMAGED = 1, 2


class Exposure(NamedTuple):
    """A frame to borrow from. Without a flow, the search starts from no motion."""

    picture: Picture
    mask: np.ndarray
    flow: Flow | None


class AlignedReference(NamedTuple):
    """An exposure, resampled to a piece's box."""

    levels: np.ndarray
    missing: np.ndarray
    """Pixels that were masked or out of frame. Their levels mean nothing."""
    coverage: float
    """The share of the piece's own pixels that are not missing."""
    mismatch: float
    """Mean squared difference on the ring, in levels. It is 0 if none of the ring is seen."""


def align(piece: Piece, levels: np.ndarray, ring: Ring, exposure: Exposure) -> AlignedReference:
    """What `exposure` shows of a piece, given the piece's `levels` and its ring."""
    box, (picture, mask, flow) = piece.box, exposure
    x, y = best_shift(ring, box, picture.luma, mask, flow.vectors if flow else _STILL)
    across, down = math.floor(x), math.floor(y)
    taps = Box(box.top + down - 1, box.left + across - 1, box.bottom + down + 2, box.right + across + 2)
    view, missing = np.empty(levels.shape, np.float32), np.zeros(levels.shape[:2], bool)
    _resample(
        _read_extended(picture, taps), taps, mask, picture.format.subsampling, x - across, y - down, view, missing
    )
    coverage, mismatch = _match_brightness(levels, piece.distance, piece.own, view, missing)
    return AlignedReference(view, missing, coverage, mismatch)


def _read_extended(picture: Picture, box: Box) -> np.ndarray:
    """The levels of a box that may leave the picture, whose edge is then repeated."""
    height, width = picture.shape
    if box.top >= 0 and box.left >= 0 and box.bottom <= height and box.right <= width:
        return read_levels(picture, box)
    rows = np.minimum(np.maximum(np.arange(box.top, box.bottom), 0), height - 1)
    columns = np.minimum(np.maximum(np.arange(box.left, box.right), 0), width - 1)
    inside = Box(int(rows[0]), int(columns[0]), int(rows[-1]) + 1, int(columns[-1]) + 1)
    return read_levels(picture, inside).take(rows - inside.top, 0).take(columns - inside.left, 1)


@kernel
def shift_cubic(source: np.ndarray, x: float, y: float, view: np.ndarray) -> None:
    """Read `source`, which has three more rows and columns than `view`, from (1 + x, 1 + y) on."""
    rows, _, planes = view.shape
    lines, out = source.reshape(rows + 3, -1), view.reshape(rows, -1)
    line = np.empty(lines.shape[1], np.float32)
    for row in range(rows):
        _blend(lines[row], lines[row + 1], lines[row + 2], lines[row + 3], y, line)
        _blend(line, line[planes:], line[2 * planes :], line[3 * planes :], x, out[row])


@inline
def _blend(a: np.ndarray, b: np.ndarray, c: np.ndarray, d: np.ndarray, t: float, out: np.ndarray) -> None:
    """The Catmull-Rom spline through four rows, a share `t` of the way from the second to the third."""
    of_a, of_b = np.float32(t * (t * (1 - t / 2) - 0.5)), np.float32(t * t * (1.5 * t - 2.5) + 1)
    of_c, of_d = np.float32(t * (t * (2 - 1.5 * t) + 0.5)), np.float32(t * t * (t - 1) / 2)
    for index in range(len(out)):
        out[index] = of_a * a[index] + of_b * b[index] + of_c * c[index] + of_d * d[index]


@kernel
def _resample(
    source: np.ndarray,
    box: Box,
    masked: np.ndarray,
    cell: tuple[int, int],
    right: float,
    down: float,
    view: np.ndarray,
    missing: np.ndarray,
) -> None:
    """Shift `source`, the levels of `box`, by part of a pixel. Beside damage, take the nearest tap alone."""
    shift_cubic(source, right, down, view)
    damaged, is_clean = _damaged_cells(masked, box, cell)
    height, width = masked.shape
    if is_clean and box.top >= 0 and box.left >= 0 and box.bottom <= height and box.right <= width:
        return
    for y in range(view.shape[0]):
        for x in range(view.shape[1]):
            row, column = y + 1 + (down > 0.5), x + 1 + (right > 0.5)
            in_frame = -1 <= box.top + row <= height and -1 <= box.left + column <= width
            missing[y, x] = damaged[row, column] == _DAMAGED or not in_frame
            for plane in range(view.shape[2] if damaged[row, column] else 0):
                view[y, x, plane] = source[row, column, plane]


@kernel
def _damaged_cells(masked: np.ndarray, box: Box, cell: tuple[int, int]) -> tuple[np.ndarray, bool]:
    """Over the box: where a pixel's luma or chroma is damaged, or within two pixels of that. Then whether none is."""
    rows, columns = box.bottom - box.top, box.right - box.left
    height, width = masked.shape
    damaged, is_clean = np.zeros((rows, columns), np.uint8), True
    first = min(max(box.left - cell[1] + 1, 0), width - 1)
    for y in range(min(max(box.top - cell[0] + 1, 0), height - 1), min(max(box.bottom + cell[0] - 1, 1), height)):
        line, count = masked[y, first : max(box.right + cell[1] - 1, 1)], 0
        for index in range(len(line)):
            count += line[index]
        for x in range(first, first + len(line) if count else 0):
            if masked[y, x]:
                is_clean = False
                top, bottom = _cell_span(y, cell[0], height, box.top, rows)
                left, right = _cell_span(x, cell[1], width, box.left, columns)
                for v in range(max(top - 2, 0), min(bottom + 2, rows)):
                    for u in range(max(left - 2, 0), min(right + 2, columns)):
                        within = top <= v < bottom and left <= u < right
                        damaged[v, u] = max(damaged[v, u], _DAMAGED if within else _BESIDE)
    return damaged, is_clean


@inline
def _cell_span(pixel: int, cell: int, size: int, start: int, length: int) -> tuple[int, int]:
    """The span, in a box from `start`, of the cell that holds a pixel. A cell on the edge is repeated beyond it."""
    first = pixel & -cell
    low = first - start if first else min(-start, 0)
    return low, first + cell - start if first + cell < size else max(size - start, length)


@kernel
def _match_brightness(
    levels: np.ndarray, distance: np.ndarray, own: np.ndarray, view: np.ndarray, missing: np.ndarray
) -> tuple[float, float]:
    """Give each plane of `view` the ring's mean, and return its coverage and mismatch."""
    rows, columns, planes = view.shape
    ours, theirs, lines = levels.reshape(-1), view.reshape(-1), view.reshape(rows, -1)
    reach, wanted, absent = distance.reshape(-1), own.reshape(-1), missing.reshape(-1)
    sites, count, seen, holes = np.empty(len(reach), np.uint32), 0, 0, 0
    for pixel in range(len(reach)):
        holes, seen = holes + wanted[pixel], seen + (wanted[pixel] & ~absent[pixel])
    for pixel in range(len(reach)):
        sites[np.uint64(count)] = pixel * planes
        count += (reach[pixel] > 2) & (reach[pixel] <= RING) & ~absent[pixel]
    offsets, mismatch = np.empty(columns * planes, np.float32), 0.0
    for plane in range(planes):
        sums = squares = 0.0
        for index in range(count):
            difference = ours[sites[index] + np.uint32(plane)] - theirs[sites[index] + np.uint32(plane)]
            sums, squares = sums + difference, squares + difference * difference
        offsets[plane::planes] = mean = sums / max(count, 1)
        if plane == 0:
            mismatch = squares / max(count, 1) - mean**2
    for row in range(rows):
        for index in range(len(offsets)):
            lines[row, index] += offsets[index]
    return seen / holes, mismatch
