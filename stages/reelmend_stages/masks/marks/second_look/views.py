"""What the second look sees of one mark: a close view and a wide one, both scaled to the mark's size and contrast.

Each other exposure is shown where the flow points. The nearest two are also shown where they are most like the mark,
which finds a limb or a ball that has moved, and where they are most like its surroundings. Training makes its views
with this same code.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.kernels.lanes import WIDTH
from reelmend_stages.masks.marks.candidates import Candidates
from reelmend_stages.masks.marks.exposure import RIM, Exposure
from reelmend_stages.masks.marks.features import ZERO, Reference, four_references
from reelmend_stages.masks.marks.second_look.cells import Grid, cut, gather, match, store_shares, weigh

SIDE = 32
"""Cells across each view."""
# The first channel of each part of a view. Other exposures come in the order previous, next, earlier, later.
OWN, ADDED, ALIGNED = 0, 1, 2
"""In both views: the frame, the mark, and the frame less each other exposure."""
TWIN, AROUND, LEVEL, SHARPNESS, CHROMA, CLOSE_CHANNELS = 6, 8, 10, 11, 12, 14
MISMATCH, WITHIN, WIDE_CHANNELS = 6, 10, 11
"""How unlike the mark each exposure is at each cell, and whether the cell is inside the picture."""
FACTS = 6

_SPAN = 18  # cells of the close view that a mark may cover
_MOST_STRETCH = 6  # a cell's height over its width, or its width over its height
_WIDE_PATCH, _CLOSE_PATCH = 16, 28  # cells that are sought in the other exposures
_FIELD = SIDE + _WIDE_PATCH
_MIDDLE = np.s_[..., _WIDE_PATCH // 2 : -_WIDE_PATCH // 2, _WIDE_PATCH // 2 : -_WIDE_PATCH // 2]
_CELLS = np.arange(SIDE) - SIDE // 2
_VIVID = 48  # levels of chroma that count as much as the mark's contrast


class Views(NamedTuple):
    close: np.ndarray
    """(marks, `CLOSE_CHANNELS`, `SIDE`, `SIDE`) bytes."""
    wide: np.ndarray
    """(marks, `WIDE_CHANNELS`, `SIDE`, `SIDE`) bytes."""
    facts: np.ndarray
    """(marks, `FACTS`, 1, 1) bytes."""


class _Framing(NamedTuple):
    points: np.ndarray
    """(marks, 5, 2): the row and column of the mark, then of where the flow points in each other exposure."""
    cells: np.ndarray
    """(marks, 2): the rows and columns of pixels in a cell of the close view."""
    contrasts: np.ndarray
    """The level of the pixels that hold most of each mark's energy; negative when it is dark."""


def summed(exposure: Exposure) -> np.ndarray:
    """From which the mean of a cell of any size takes four samples."""
    return cv2.integral(exposure.luma, sdepth=cv2.CV_32S)


def make_views(
    marks: Candidates,
    own: Exposure,
    before: Sequence[Reference],
    after: Sequence[Reference],
    sums: Sequence[np.ndarray],
    step: float = 1.0,
) -> Views:
    """`sums` are `summed` of `own`, then of the `four_references`. A flow vector of 1 is `step` pixels."""
    points, cells, contrasts = framing = _frame(marks, own.shape, four_references(before, after), step)
    close, wide = (np.zeros((len(marks), count, SIDE, SIDE), np.float32) for count in (CLOSE_CHANNELS, WIDE_CHANNELS))
    values = np.stack([marks.added[:, 0], _slopes(own.luma, marks.ys + RIM, marks.xs + RIM)], axis=1)
    for index, (start, stop) in enumerate(marks.traits["span"].tolist()):
        pixels = marks.ys[start:stop], marks.xs[start:stop], values[start:stop]
        tall, broad = cells[index].tolist()
        _draw(pixels, [(y, x, tall, broad) for y, x in points[index].tolist()], sums, close[index], wide[index])

    levels, contrast = close[:, LEVEL].astype(np.uint8), contrasts.astype(np.float32)[:, None, None, None]
    close[:, :LEVEL] /= contrast
    close[:, SHARPNESS:CHROMA] /= np.abs(contrast)
    close[:, CHROMA:] = (_chroma(own, framing) - np.float32(ZERO)) / _VIVID
    wide[:, :MISMATCH] /= contrast
    wide[:, MISMATCH:WITHIN] = np.sqrt(np.abs(wide[:, MISMATCH:WITHIN])) * (3 / np.abs(contrast)) - 1
    views = Views(_bytes(close), _bytes(wide), _facts(marks, framing, is_one_sided=not (before and after)))
    views.close[:, LEVEL], views.wide[:, WITHIN] = levels, _within(own.shape, framing)
    return views


def _frame(marks: Candidates, shape: tuple[int, int], references: Sequence[Reference], step: float) -> _Framing:
    levels, starts, places = marks.added[:, 0], marks.traits["span"][:, 0], np.stack([marks.ys, marks.xs])
    squares = np.square(levels, dtype=np.float64) + 1e-3
    energies = np.add.reduceat(squares, starts)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(squares * values, starts, axis=-1) / energies

    centres = mean(places)
    cells = np.ceil((3.5 * np.sqrt(np.maximum(mean(places * places) - centres**2, 0)) + 1) / _SPAN)
    cells = np.maximum(cells, np.ceil(cells[::-1] / _MOST_STRETCH))
    points = np.rint(centres.T)[:, None].repeat(5, axis=1)
    for index, (_, flow) in enumerate(references, 1):
        grid = np.array(flow.vectors.shape[:2])
        rows, columns = np.minimum(centres.T * grid / shape, grid - 1).astype(np.intp).T
        points[:, index] += step * flow.vectors[rows, columns, ::-1]
    points = np.rint(np.nan_to_num(points, posinf=0, neginf=0)).astype(np.int64)
    return _Framing(points, cells.T.astype(np.int64), np.copysign(mean(np.abs(levels)) + 4, mean(levels)))


def _draw(
    pixels: tuple[np.ndarray, np.ndarray, np.ndarray],
    grids: list[Grid],
    sums: Sequence[np.ndarray],
    close: np.ndarray,
    wide: np.ndarray,
) -> None:
    """One mark's views, in levels. `grids` are the close view's, in the frame and in each other exposure."""
    wide_grids = [(y, x, 2 * tall + 1, 2 * broad + 1) for y, x, tall, broad in grids]
    fields, own = np.empty((5, _FIELD, _FIELD), np.float32), close[LEVEL]
    for table, grid, field in zip(sums, wide_grids, fields, strict=True):
        cut(table, grid, 0.0, field)
    cut(sums[0], grids[0], 0.0, own)
    gather(*pixels, wide_grids[0], wide[ADDED], close[SHARPNESS])
    gather(*pixels, grids[0], close[ADDED], close[SHARPNESS])
    background = (own - close[ADDED]).sum() / np.float32(own.size)
    close[OWN], wide[OWN] = own - background, fields[0][_MIDDLE] - background
    totals = fields.reshape(5, -1).sum(axis=1)
    flicker = (totals[0] - wide[ADDED].sum() - totals) / np.float32(_FIELD**2)
    fields[1:] += flicker[1:, None, None]
    wide[ALIGNED:MISMATCH] = fields[0][_MIDDLE] - fields[1:][_MIDDLE]

    rough, exact = (np.empty((2, side, side), np.float32) for side in (_WIDE_PATCH, _CLOSE_PATCH))
    weigh(wide[ADDED], rough[0], rough[1])
    weigh(close[ADDED], exact[0], exact[1])
    near, misfit = np.empty((_CLOSE_PATCH + WIDTH,) * 2, np.float32), np.empty((WIDTH, WIDTH), np.float32)
    for index, (table, grid, offset) in enumerate(zip(sums[1:], grids[1:], flicker[1:].tolist(), strict=True)):
        cut(table, grid, offset, close[ALIGNED + index])
        shifts = [match(fields[0], rough[0], fields[1 + index], wide[MISMATCH + index])]
        if index < 2:
            shifts.append(match(fields[0], rough[1], fields[1 + index], wide[WITHIN]))
            for channel, weights, shift in zip((TWIN, AROUND), exact, shifts, strict=True):
                best = _shifted(grid, wide_grids[0], *shift)
                cut(table, best, offset, near)
                cut(table, _shifted(best, grid, *match(own, weights, near, misfit)), offset, close[channel + index])
    np.subtract(own, close[ALIGNED:LEVEL], out=close[ALIGNED:LEVEL])


def _shifted(grid: Grid, by: Grid, down: int, across: int) -> Grid:
    """By so many cells of another grid."""
    (y, x, tall, broad), (_, _, rows, columns) = grid, by
    return y + down * rows, x + across * columns, tall, broad


def _slopes(luma: np.ndarray, ys: np.ndarray, xs: np.ndarray) -> np.ndarray:
    """Dirt lies on the film, so its edge is as sharp as the scan, however large its cells are."""
    at, line, flat = ys * luma.shape[1] + xs, luma.shape[1], luma.ravel()
    down, across = (np.abs(flat.take(at + step).astype(np.float32) - flat.take(at - step)) for step in (line, 1))
    return np.maximum(down, across)


def _chroma(own: Exposure, framing: _Framing) -> np.ndarray:
    places = framing.points[:, 0, :, None] + framing.cells[:, :, None] * _CELLS
    places = RIM + np.minimum(np.maximum(places, 0), np.array(own.shape)[:, None] - 1) // 2
    at = places[:, 0, :, None] * own.chroma[0].shape[1] + places[:, 1, None]
    return np.stack([plane.take(at) for plane in own.chroma], axis=1)


def _within(shape: tuple[int, int], framing: _Framing) -> np.ndarray:
    """Of the frame and its nearest exposures, how many have each cell of the wide view in their picture."""
    places = framing.points[:, :3, :, None] + (2 * framing.cells[:, None, :, None] + 1) * _CELLS
    inside = (places >= 0) & (places < np.array(shape)[:, None])
    return ZERO - 48 + 16 * (inside[:, :, 0, :, None] & inside[:, :, 1, None]).sum(axis=1, dtype=np.uint8)


def _facts(marks: Candidates, framing: _Framing, is_one_sided: bool) -> np.ndarray:
    sizes = 40 * np.log([*framing.cells.T, np.abs(framing.contrasts) / 4])
    flags = 64 * np.array([framing.contrasts > 0, marks.traits["is_line"], np.full(len(marks), is_one_sided)])
    return np.minimum(np.vstack([sizes, flags]), 255).T.astype(np.uint8, order="C")[:, :, None, None]


def _bytes(shares: np.ndarray) -> np.ndarray:
    stored = np.empty(shares.shape, np.uint8)
    store_shares(shares.ravel(), stored.ravel())
    return stored
