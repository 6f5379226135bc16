"""Another frame's view of a hole: realigned on the ring round it, matched in brightness, and given an error to expect.

Alignment is judged at half size, and brightness on cells. Only the hole and its seam are read at full size.
"""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Picture
from reelmend_stages.fill.temporal.propagate.tracks import CELL, Track, cell_centres, vector_at
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import read_levels, whole_cells
from reelmend_stages.imaging.membrane import WEIGHT, cell_at, complete_cells
from reelmend_stages.imaging.morphology import dilate
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import WIDTH, each, load, store
from reelmend_stages.motion.masked import STRIDE, Level, PatchFlow, build_levels, masked_flow

SHOWN, ERROR = 3, 4
"""Columns of a view, after its three of levels. It has a row for each of its target's `pixels`."""

_SEAM = 2  # pixels round the hole that a view holds too, so that the blend can be joined to them
_TAPS = 2  # pixels; the cubic's reach
_FEATHER = 4  # pixels over which a view fades in from the edge of what it shows
_FAR = _TAPS + _FEATHER + 1
_DRIFT_LEVELS = 3
_FIT_WINDOWS = 3, 11  # cells over which a view's mismatch round the hole is averaged
_FIT_SHARE = 0.2  # of each average that counts as error
_GRAIN = 2.5  # levels squared; the least error of any view
_AGEING = 0.08  # rise in error for each frame of distance
_OCCLUSION_PENALTY = 4.0  # rise in error for a view through a chink, which has no surroundings to vouch for it
_SLIPPING = 20.0  # levels squared for each pixel by which the flow there and back disagrees
_USUAL_STEP = 4.0  # levels; a cell further than this from the others' change in brightness shows something else
_MISMATCH, _MISSING, _X, _Y = 3, 4, 5, 6  # channels of the cells, after three of brightness


class Source(NamedTuple):
    """A frame to take views of."""

    picture: Picture
    clearance: np.ndarray
    """From `measure_clearance`."""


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
        viewed = dilate(wanted, _SEAM)
        self.pixels = np.flatnonzero(viewed & (wanted | ~hole))
        self.cells = whole_cells(viewed, (CELL, CELL))[::CELL, ::CELL]
        self._luma, self._pyramid = picture.luma, []  # type: ignore[var-annotated]

    def view(self, source: Source, track: Track, *, realign: bool = True) -> np.ndarray:
        """(pixels, 5) float32: levels, then `SHOWN` from 0 to 1 and the squared `ERROR` to expect."""
        points = self._realigned(source, track) if realign else track.points
        crop = _crop(points, source.picture)
        levels = _padded(read_levels(source.picture, crop))
        cells = _compare_ring(self.levels, self.hole, points, levels, crop, source.clearance)
        near, wide = (cv2.blur(cells[..., _MISMATCH : _MISSING + 1], (side, side)) for side in _FIT_WINDOWS)
        error = (_FIT_SHARE * (near[..., 0] + wide[..., 0]) + _GRAIN) * (1 + _AGEING * track.steps)
        cells[..., _MISMATCH] = error * (1 + _OCCLUSION_PENALTY * near[..., 1] ** 2) + _SLIPPING * track.slip
        return _read_view(self.pixels, self.box, cells, levels, crop, source.clearance)

    def _realigned(self, source: Source, track: Track) -> np.ndarray:
        """The track's points, without the drift that shows round the hole. A rigid track is shifted as a whole."""
        if not self._pyramid:
            clearance = np.zeros(self._luma.shape, np.uint8)
            clearance[self.box.slices] = ~dilate(self.hole, 1) * np.uint8(_FAR)
            self._pyramid = _half_size(self._luma, clearance, self.centres)
        drift = masked_flow(self._pyramid, _half_size(source.picture.luma, source.clearance, track.points))
        return _drifted(track.points, _usual(drift) if track.rigid else drift.vectors)


def _half_size(luma: np.ndarray, clearance: np.ndarray, points: np.ndarray) -> list[Level]:
    return build_levels(*_gather_halved(luma, clearance, points), _DRIFT_LEVELS)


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
    return Box(top, left, bottom + 1, right + 1).grown(CELL + _TAPS, picture.shape)


def _padded(levels: np.ndarray) -> np.ndarray:
    """With room for the cubic's taps, and for a vector load past the last of them."""
    padded = cv2.copyMakeBorder(levels, _TAPS, _TAPS + 2, _TAPS, _TAPS + WIDTH * 2, cv2.BORDER_REPLICATE)
    return padded.reshape(*padded.shape[:2], -1)


@leaf
def _point_at(points: np.ndarray, y: np.float32, x: np.float32) -> tuple[np.float32, np.float32]:
    """Between cells. Beyond the outer ones, the picture is taken to move with them."""
    to_x, to_y = vector_at(points, y, x)
    to_x += np.float32(CELL) * (x - min(max(x, np.float32(0)), np.float32(points.shape[1] - 1)))
    to_y += np.float32(CELL) * (y - min(max(y, np.float32(0)), np.float32(points.shape[0] - 1)))
    return to_x, to_y


@kernel
def _gather_halved(luma: np.ndarray, clearance: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The means of 2x2 pixels, four to a cell, and which are known. A cell is moved as a whole."""
    rows, columns, _ = points.shape
    means, known = np.zeros((2 * rows, 2 * columns), np.float32), np.zeros((2 * rows, 2 * columns), np.float32)
    height, width = luma.shape
    line = np.empty(2 * WIDTH, np.float32)
    for row in range(rows):
        for column in range(columns):
            x, y = points[row, column, 0] - np.float32(1.5), points[row, column, 1] - np.float32(1.5)
            if not (0 <= x < width - CELL and 0 <= y < height - CELL - 1):
                continue
            left, top = int(x), int(y)
            across, down = x - np.float32(left), each(y - np.float32(top))
            for half in range(2):
                at = (top + 2 * half) * width + left
                first = load(luma, at)
                store(line, half * WIDTH, load(luma, at + width) + first + down * (load(luma, at + 2 * width) - first))
            for corner in range(4):
                v, u, at = corner >> 1, corner & 1, (corner >> 1) * WIDTH + 2 * (corner & 1)
                if clearance[np.uint64(top + 2 * v + 1), np.uint64(left + 2 * u + 1)] > 1:
                    sums = line[at + 1] + line[at] + across * (line[at + 2] - line[at])
                    means[2 * row + v, 2 * column + u], known[2 * row + v, 2 * column + u] = sums / 4, 1
    return means, known


@kernel
def _drifted(points: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """Each cell takes the point of the place that `drift`, a patch flow at half size, leads it to."""
    moved, scale, half = np.empty_like(points), np.float32(CELL / (2 * STRIDE)), np.float32(0.5)
    for row in range(points.shape[0]):
        for column in range(points.shape[1]):
            y, x = np.float32(row), np.float32(column)
            across, down = vector_at(drift, (y + half) * scale - half, (x + half) * scale - half)
            to_x, to_y = _point_at(points, y + down * np.float32(2 / CELL), x + across * np.float32(2 / CELL))
            moved[row, column, 0], moved[row, column, 1] = to_x, to_y
    return moved


@leaf
def _room(clearance: np.ndarray, y: np.float32, x: np.float32) -> int | np.int64:
    """Pixels by which a position is clear of what the cubic must not read; 0 or less if it is not."""
    if not (-0.5 <= x < clearance.shape[1] - 0.5 and -0.5 <= y < clearance.shape[0] - 0.5):
        return 0
    return np.int64(clearance[np.uint32(y + np.float32(0.5)), np.uint32(x + np.float32(0.5))]) - _TAPS


@leaf
def _cubic(levels: np.ndarray, crop: Box, y: np.float32, x: np.float32, line: np.ndarray, value: np.ndarray) -> None:
    """Read `_padded` levels between pixels into `value`. `line` is room for two vectors."""
    rows, columns, planes = levels.shape
    y = min(max(y - np.float32(crop.top - _TAPS + 1), np.float32(0)), np.float32(rows - 5))
    x = min(max(x - np.float32(crop.left - _TAPS + 1), np.float32(0)), np.float32(columns - 2 * WIDTH - 1))
    top, left = int(y), int(x)
    at, step = (top * columns + left) * planes, columns * planes
    a, b, c, d = _taps(y - np.float32(top))
    for part in (0, WIDTH):
        upper = each(a) * load(levels, at + part) + each(b) * load(levels, at + part + step)
        lower = each(c) * load(levels, at + part + 2 * step) + each(d) * load(levels, at + part + 3 * step)
        store(line, part, upper + lower)
    a, b, c, d = _taps(x - np.float32(left))
    for plane in range(planes):
        at = np.uint32(plane)
        near = a * line[at] + b * line[at + np.uint32(planes)]
        value[at] = near + c * line[at + np.uint32(2 * planes)] + d * line[at + np.uint32(3 * planes)]


@leaf
def _taps(t: np.float32) -> tuple[np.float32, np.float32, np.float32, np.float32]:
    """Keys' cubic with a = -0.75, which keeps more grain than Catmull-Rom's."""
    s, a, one = np.float32(1) - t, np.float32(-0.75), np.float32(1)
    outer = a * s * t
    second = (np.float32(1.25) * t - np.float32(2.25)) * t * t + one
    return outer * s, second, one - outer - second, outer * t


@kernel
def _compare_ring(
    own: np.ndarray, hole: np.ndarray, points: np.ndarray, levels: np.ndarray, crop: Box, clearance: np.ndarray
) -> np.ndarray:
    """Cells of what a view lacks in each plane, and of its mismatch, interpolated from where both frames are known.

    They also hold the share of each cell that the view is missing, and the point less the cell's place in the box.
    """
    rows, columns, _ = points.shape
    planes = own.shape[2]
    cells, missing = np.zeros((rows, columns, WIDTH), np.float32), np.zeros((rows, columns), np.float32)
    line, value = np.empty(2 * WIDTH, np.float32), np.empty(WIDTH, np.float32)
    for row in range(rows):
        for column in range(columns):
            cell = cells[row, column]
            for v, u in ((0, 1), (2, 3)) if (row + column) & 1 else ((1, 2), (3, 0)):
                y, x = points[row, column, 1] + np.float32(v - 1.5), points[row, column, 0] + np.float32(u - 1.5)
                here, there = row * CELL + v, column * CELL + u
                if _room(clearance, y, x) <= 0:
                    missing[row, column] += 0.5
                elif here < hole.shape[0] and there < hole.shape[1] and not hole[here, there]:
                    _cubic(levels, crop, y, x, line, value)
                    cell[WEIGHT] += 0.5
                    for plane in range(planes):
                        step = own[here, there, plane] - value[plane]
                        cell[plane] += np.float32(0.5) * step
                        cell[_MISMATCH] += np.float32(0.5) * step * step
    _centre_mismatch(cells, planes)
    complete_cells(cells)
    for row in range(rows):
        for column in range(columns):
            cells[row, column, _MISSING] = missing[row, column]
            cells[row, column, _X] = points[row, column, 0] - np.float32(column * CELL + 1.5)
            cells[row, column, _Y] = points[row, column, 1] - np.float32(row * CELL + 1.5)
    return cells


@kernel
def _centre_mismatch(cells: np.ndarray, planes: int) -> None:
    """Turn the sums of squares into a mean over the planes, without the usual change in brightness: that is flicker."""
    flat = cells.reshape(-1, WIDTH)
    for plane in range(planes):
        usual = np.float32(0)
        for attempt in range(3):
            sums, weights = np.float32(0), np.float32(1e-9)
            for index in range(0, len(flat), 3):
                if flat[index, WEIGHT] == 1:
                    weight = np.float32(1) / (abs(flat[index, plane] - usual) * (attempt > 0) + np.float32(_USUAL_STEP))
                    sums, weights = sums + weight * flat[index, plane], weights + weight
            usual = sums / weights
        for index in range(len(flat)):
            flat[index, _MISMATCH] += usual * (usual * flat[index, WEIGHT] - 2 * flat[index, plane])
    for index in range(len(flat)):
        flat[index, _MISMATCH] = max(flat[index, _MISMATCH], 0) / planes


@kernel
def _read_view(
    pixels: np.ndarray, box: Box, cells: np.ndarray, levels: np.ndarray, crop: Box, clearance: np.ndarray
) -> np.ndarray:
    view = np.zeros((len(pixels), ERROR + 1), np.float32)
    line, value, cell = np.empty(2 * WIDTH, np.float32), np.empty(WIDTH, np.float32), np.empty(WIDTH, np.float32)
    width, row = box.right - box.left, 0
    for index in range(len(pixels)):
        while pixels[index] >= (row + 1) * width:
            row += 1
        v, u = np.float32(row), np.float32(pixels[index] - row * width)
        store(
            cell, 0, cell_at(cells, (v - np.float32(1.5)) / np.float32(CELL), (u - np.float32(1.5)) / np.float32(CELL))
        )
        y, x = v + cell[_Y], u + cell[_X]
        view[index, ERROR] = cell[_MISMATCH]
        room = _room(clearance, y, x)
        if room > 0:
            _cubic(levels, crop, y, x, line, value)
            for plane in range(levels.shape[2]):
                view[index, plane] = value[plane] + cell[plane]
            view[index, SHOWN] = min(room / _FEATHER, 1)
    return view
