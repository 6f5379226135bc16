"""Another frame's view of a hole: realigned on the ring round it, matched in brightness, and given an error to expect.

Alignment is judged at half size, and brightness on cells. Only the hole and its seam are read at full size.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import cv2
import numpy as np

from reelmend import Picture
from reelmend_stages.fill.temporal.propagate.tracks import CELL, Track, cell_centres
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.cubic import CRISP, TAPS, cubic_at, read_with_taps
from reelmend_stages.imaging.levels import read_levels, whole_cells
from reelmend_stages.imaging.membrane import WEIGHT, complete_cells
from reelmend_stages.imaging.morphology import dilate
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import WIDTH, each, join, load, part, read, store, total
from reelmend_stages.motion.masked import STRIDE, Level, PatchFlow, build_levels, masked_flow

SHOWN, ERROR = 3, 4
"""Columns of a view, after its three of levels. It has a row for each of its target's `pixels`."""

_SEAM = 2  # pixels round the hole that a view holds too, so that the blend can be joined to them
_FEATHER = 4  # pixels over which a view fades in from the edge of what it shows
_FAR = TAPS + _FEATHER + 1
_DRIFT_LEVELS = 3
_NEAR, _WIDE = 1, 5  # cells on each side, over which a view's mismatch round the hole is averaged
_FIT_SHARE = 0.2  # of each average that counts as error
_GRAIN = 2.5  # levels squared; the least error of any view
_AGEING = 0.08  # rise in error for each frame of distance
_OCCLUSION_PENALTY = 4.0  # rise in error for a view through a chink, which has no surroundings to vouch for it
_SLIPPING = 20.0  # levels squared for each pixel by which the flow there and back disagrees
_USUAL_STEP = 4.0  # levels; a cell further than this from the others' change in brightness shows something else
_MISMATCH, _X, _Y = 3, 4, 5  # channels of the cells, after three of brightness
# What a pixel adds to its cell: for its steps, for their squares, and for itself.
_HALF_PIXEL = np.array([[1, 1, 1, 0, 0, 0, 0, 0], np.eye(WIDTH)[_MISMATCH], np.eye(WIDTH)[WEIGHT]], np.float32) / 2


class Source(NamedTuple):
    """A frame to take views of."""

    picture: Picture
    clearance: np.ndarray
    """From `measure_clearance`."""


class _Other(NamedTuple):
    """A crop of a source, as kernels read it."""

    levels: np.ndarray
    """From `read_with_taps`."""
    top: int
    left: int
    clearance: np.ndarray
    """Of the whole frame."""


def measure_clearance(mask: np.ndarray, cell: tuple[int, int], outside: np.ndarray | None = None) -> np.ndarray:
    """uint8 pixels to the nearest damaged sample, as far as that matters. `outside` is 0, but keeps nothing away."""
    clearance = np.full(mask.shape, _FAR, np.uint8)
    if not (box := Box.around(mask)).is_empty:
        near = box.grown(_FAR + max(cell), mask.shape).aligned(cell, mask.shape).slices
        clear = (~whole_cells(mask[near], cell)).view(np.uint8)
        clearance[near] = np.minimum(cv2.distanceTransform(clear, cv2.DIST_C, 3), _FAR)
    if outside is not None:
        np.copyto(clearance, 0, where=outside)
    return clearance


class Target:
    """A box of a frame, whose `levels` are known outside `hole`. Views are taken of the `wanted` part of that."""

    def __init__(self, picture: Picture, box: Box, hole: np.ndarray, wanted: np.ndarray) -> None:
        self.box, self.hole, self.wanted = box, hole, wanted
        self.levels, self.centres = read_levels(picture, box), cell_centres(box)
        self._padded_levels = read_with_taps(picture, box)
        viewed = dilate(wanted, _SEAM)
        self.pixels = np.flatnonzero(viewed & (wanted | ~hole))
        self.cells = whole_cells(viewed, (CELL, CELL))[::CELL, ::CELL]
        self._luma, self._pyramid = picture.luma, []  # type: ignore[var-annotated]

    def view(self, source: Source, track: Track, *, realign: bool = True) -> np.ndarray:
        """(pixels, 5) float32: levels, then `SHOWN` from 0 to 1 and the squared `ERROR` to expect."""
        points = self._realigned(source, track) if realign else track.points
        crop = _crop(points, source.picture)
        other = _Other(read_with_taps(source.picture, crop), crop.top, crop.left, source.clearance)
        cells, missing = np.zeros((*track.slip.shape, WIDTH), np.float32), np.zeros_like(track.slip)
        _compare_ring(self._padded_levels, self.hole, points, other, cells, missing)
        _centre_mismatch(cells.reshape(-1, WIDTH), self.levels.shape[2])
        complete_cells(cells)
        _rate(cells, missing, points, track.slip, 1 + _AGEING * track.steps)
        view = np.empty((len(self.pixels), ERROR + 1), np.float32)
        _read_view(self.pixels, self.box.shape[1], cells, other, view)
        return view

    def _realigned(self, source: Source, track: Track) -> np.ndarray:
        """The track's points, without the drift that shows round the hole. A rigid track is shifted as a whole."""
        if not self._pyramid:
            clearance = np.zeros(self._luma.shape, np.uint8)
            clearance[self.box.slices] = ~dilate(self.hole, 1) * np.uint8(_FAR)
            self._pyramid = _half_size(self._luma, clearance, self.centres)
        drift = masked_flow(self._pyramid, _half_size(source.picture.luma, source.clearance, track.points))
        points = np.empty_like(track.points)
        _drift(track.points, _usual(drift) if track.rigid else drift.vectors, points)
        return points


def _half_size(luma: np.ndarray, clearance: np.ndarray, points: np.ndarray) -> list[Level]:
    means = np.full((2 * points.shape[0], 2 * points.shape[1]), np.nan, np.float32)
    _gather_halved(luma, clearance, points, means)
    return build_levels(means, _DRIFT_LEVELS)


def _usual(drift: PatchFlow) -> np.ndarray:
    measured = drift.vectors[drift.weights > 0]
    middle = np.sort(measured, axis=0)[len(measured) // 2] if len(measured) else np.zeros(2, np.float32)
    return middle.reshape(1, 1, 2)


def _crop(points: np.ndarray, picture: Picture) -> Box:
    """All that the points' cells may read, which is at least a pixel."""
    rows, columns = picture.shape
    left, top, width, height = cv2.boundingRect(points.reshape(-1, 2))
    top, bottom = (min(max(edge, 0), rows - 1) for edge in (top, top + height))
    left, right = (min(max(edge, 0), columns - 1) for edge in (left, left + width))
    return Box(top, left, bottom + 1, right + 1).grown(CELL, picture.shape)


@kernel
def _gather_halved(luma: np.ndarray, clearance: np.ndarray, points: np.ndarray, means: np.ndarray) -> None:
    """Write the known means of 2x2 pixels, four to a cell. A cell is moved as a whole."""
    height, width = luma.shape
    line = np.empty(2 * WIDTH, np.float32)
    for row in range(points.shape[0]):
        for column in range(points.shape[1]):
            x, y = points[row, column, 0] - np.float32(1.5), points[row, column, 1] - np.float32(1.5)
            if not (0 <= x < width - CELL and 0 <= y < height - CELL - 1):
                continue
            left, top = int(x), int(y)
            across, down = x - np.float32(left), y - np.float32(top)
            for v in range(2):
                at = (top + 2 * v) * width + left
                first = load(luma, at)
                store(line, 0, load(luma, at + width) + first + down * (load(luma, at + 2 * width) - first))
                for u in range(2):
                    if clearance[np.uint64(top + 2 * v + 1), np.uint64(left + 2 * u + 1)] > 1:
                        sums = line[2 * u + 1] + line[2 * u] + across * (line[2 * u + 2] - line[2 * u])
                        means[2 * row + v, 2 * column + u] = sums * np.float32(0.25)


@kernel
def _drift(points: np.ndarray, drift: np.ndarray, moved: np.ndarray) -> None:
    """Each cell takes the point of the place that `drift`, a patch flow at half size, leads it to."""
    scale, half = np.float32(CELL / (2 * STRIDE)), np.float32(0.5)
    for row in range(points.shape[0]):
        for column in range(points.shape[1]):
            y, x = np.float32(row), np.float32(column)
            across, down = _vector_at(drift, (y + half) * scale - half, (x + half) * scale - half, np.float32(0))
            y, x = y + down * np.float32(2 / CELL), x + across * np.float32(2 / CELL)
            # Beyond the outer cells, the picture is taken to move with them.
            moved[row, column, 0], moved[row, column, 1] = _vector_at(points, y, x, np.float32(CELL))


@leaf
def _vector_at(grid: np.ndarray, y: np.float32, x: np.float32, slope: np.float32) -> tuple[np.float32, np.float32]:
    """Bilinearly, from (rows, columns, 2). Beyond the edge, it rises by `slope` for each row or column."""
    rows, columns, _ = grid.shape
    v, u = min(max(y, np.float32(0)), np.float32(rows - 1)), min(max(x, np.float32(0)), np.float32(columns - 1))
    top, left = int(v), int(u)
    at, right, down = 2 * (top * columns + left), 2 * (left + 1 < columns), 2 * columns * (top + 1 < rows)
    upper = join(read(grid, at, 2, np.float32), read(grid, at + right, 2, np.float32))
    lower = join(read(grid, at + down, 2, np.float32), read(grid, at + down + right, 2, np.float32))
    pair = upper + (v - np.float32(top)) * (lower - upper)
    vector = part(pair, 0, 2, 1) + (u - np.float32(left)) * (part(pair, 2, 4, 1) - part(pair, 0, 2, 1))
    return total(part(vector, 0, 1, 1)) + slope * (x - u), total(part(vector, 1, 2, 1)) + slope * (y - v)


@leaf
def _look(other: _Other, y: np.float32, x: np.float32) -> tuple[Any, Any]:
    """The pixels by which a position is clear of what the cubic must not read, if any; and the levels there."""
    rows, columns = other.clearance.shape
    v, u, room = y + np.float32(0.5), x + np.float32(0.5), 0
    if np.float32(0) <= u < np.float32(columns) and np.float32(0) <= v < np.float32(rows):
        room = int(np.int32(other.clearance[np.uint32(v), np.uint32(u)])) - TAPS
    return room, cubic_at(other.levels, y - np.float32(other.top), x - np.float32(other.left), CRISP)


@kernel
def _compare_ring(
    own: np.ndarray, hole: np.ndarray, points: np.ndarray, other: _Other, cells: np.ndarray, missing: np.ndarray
) -> None:
    """Sum what a view lacks in each plane, and its squares, on two pixels of each cell, where both frames are known.

    `missing` gets the share of each cell that the view does not show.
    """
    for row in range(points.shape[0]):
        for column in range(points.shape[1]):
            at = (row * points.shape[1] + column) * WIDTH
            for v, u in ((0, 1), (2, 3)) if (row + column) & 1 else ((1, 2), (3, 0)):
                y, x = points[row, column, 1] + np.float32(v - 1.5), points[row, column, 0] + np.float32(u - 1.5)
                here, there = row * CELL + v, column * CELL + u
                room, levels = _look(other, y, x)
                if room <= 0:
                    missing[row, column] += np.float32(0.5)
                elif here < hole.shape[0] and there < hole.shape[1] and not hole[here, there]:
                    step = read(own, 4 * ((here + TAPS) * own.shape[1] + there + TAPS), 4, np.float32) - levels
                    sums = join(step, step) * load(_HALF_PIXEL, 0) + total(step * step) * load(_HALF_PIXEL, WIDTH)
                    store(cells, at, load(cells, at) + sums + load(_HALF_PIXEL, 2 * WIDTH))


@kernel
def _centre_mismatch(cells: np.ndarray, planes: int) -> None:
    """Turn the sums of squares into a mean over the planes, without the usual change in brightness: that is flicker."""
    usual = part(each(0), 0, 4, 1)
    for attempt in range(3):
        sums, weights = usual * 0, usual * 0 + 1e-9
        for index in range(0, len(cells), 3):
            if cells[index, WEIGHT] == 1:
                step = read(cells, index * WIDTH, 4, np.float32)
                weight = 1 / (abs(step - usual) * (1 if attempt else 0) + _USUAL_STEP)
                sums, weights = sums + weight * step, weights + weight
        usual = sums / weights * read(_HALF_PIXEL, 0, 4, np.float32) * 2
    for index in range(len(cells)):
        flicker = total(usual * (usual * cells[index, WEIGHT] - 2 * read(cells, index * WIDTH, 4, np.float32)))
        cells[index, _MISMATCH] = max(cells[index, _MISMATCH] + flicker, np.float32(0)) / np.float32(planes)


@kernel
def _rate(cells: np.ndarray, missing: np.ndarray, points: np.ndarray, slip: np.ndarray, age: float) -> None:
    """Turn each cell's mismatch into the error to expect, and give it its point less its own place in the box."""
    rows, columns, _ = cells.shape
    sums = np.zeros((rows + 1, columns + 1, 2))
    for row in range(rows):
        mismatch = absent = 0.0
        for column in range(columns):
            mismatch, absent = mismatch + cells[row, column, _MISMATCH], absent + missing[row, column]
            sums[row + 1, column + 1, 0] = sums[row, column + 1, 0] + mismatch
            sums[row + 1, column + 1, 1] = sums[row, column + 1, 1] + absent
    for row in range(rows):
        for column in range(columns):
            near, absent = _means(sums, row, column, _NEAR)
            error = (_FIT_SHARE * (near + _means(sums, row, column, _WIDE)[0]) + _GRAIN) * age
            cell = cells[row, column]
            cell[_MISMATCH] = error * (1 + _OCCLUSION_PENALTY * absent * absent) + _SLIPPING * slip[row, column]
            cell[_X] = points[row, column, 0] - np.float32(column * CELL + 1.5)
            cell[_Y] = points[row, column, 1] - np.float32(row * CELL + 1.5)


@leaf
def _means(sums: np.ndarray, row: int, column: int, reach: int) -> tuple[float, float]:
    """Round a cell, from a table of the sums of two channels."""
    top, bottom = np.uint64(max(row - reach, 0)), np.uint64(min(row + reach + 1, sums.shape[0] - 1))
    left, right = np.uint64(max(column - reach, 0)), np.uint64(min(column + reach + 1, sums.shape[1] - 1))
    a, b, c, d = sums[top, left], sums[top, right], sums[bottom, left], sums[bottom, right]
    share = 1 / np.int64((bottom - top) * (right - left))
    return share * (a[0] - b[0] - c[0] + d[0]), share * (a[1] - b[1] - c[1] + d[1])


@kernel
def _read_view(pixels: np.ndarray, width: int, cells: np.ndarray, other: _Other, view: np.ndarray) -> None:
    """The cells are interpolated down once for each row, into a `line` that repeats its ends, and then across."""
    rows, columns, _ = cells.shape
    line, cell = np.empty((columns + 2) * WIDTH, np.float32), np.empty(WIDTH, np.float32)
    row, start = 0, -width
    for index in range(len(pixels)):
        if pixels[index] >= start + width:
            row = pixels[index] // width
            start, above = row * width, (row + 2) // CELL - 1
            upper, lower = max(above, 0) * columns, min(above + 1, rows - 1) * columns
            down = ((row + 2) % CELL + 0.5) / CELL
            for slot in range(columns + 2):
                column = min(max(slot - 1, 0), columns - 1)
                first = load(cells, (upper + column) * WIDTH)
                store(line, slot * WIDTH, first + down * (load(cells, (lower + column) * WIDTH) - first))
        column = pixels[index] - start
        at, across = ((column + 2) >> 2) * WIDTH, (np.float32((column + 2) & 3) + np.float32(0.5)) / np.float32(CELL)
        between = load(line, at) + across * (load(line, at + WIDTH) - load(line, at))
        store(cell, 0, between)
        room, levels = _look(other, np.float32(row) + cell[_Y], np.float32(column) + cell[_X])
        store(view, index * (ERROR + 1), (levels + part(between, 0, 4, 1)) * np.float32(room > 0))
        view[index, SHOWN], view[index, ERROR] = (
            np.float32(min(max(room, 0), _FEATHER)) / np.float32(_FEATHER),
            cell[_MISMATCH],
        )
