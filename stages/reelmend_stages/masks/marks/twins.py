"""Features that tell a ball from a blotch: whether the other exposures show something like it, along a straight path.

A fast ball is further away in each exposure than convolutions can compare. So the comparison is made here, at a
quarter of the size, and the network learns what it is worth.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import cv2
import numpy as np

from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import any_of, full, read, store

COUNT = 4
THROUGH, ONWARD, BOTH, EITHER = range(COUNT)
"""Twins on opposite sides; two in line on one side; one anywhere in both nearest exposures; one in either."""
# In cells of 4 by 4 pixels:
_RADIUS = 2  # of the patches that are compared
_SIDE = 2 * _RADIUS + 1
_NEAREST, _FURTHEST = 2, 24  # a nearer twin is the mark itself, lasting
_SLACK = 2  # by which a path may bend
_MARGIN = 2 * _FURTHEST + _SLACK + _RADIUS
_FAINTEST = 9.0  # levels, over a cell
_TRIED = 2  # twins in each of the nearest exposures
_LANES = 16


def find_twins(differences: Sequence[np.ndarray]) -> np.ndarray:
    """(`COUNT`, rows / 4, columns / 4) likenesses from 0 to 1, round each thing that only this frame shows.

    `differences` are the frame less its aligned previous, next, earlier and later exposures, at half size.
    """
    cells = np.stack([cv2.pyrDown(half) for half in differences])
    own = (cells.sum(axis=0) - cells.max(axis=0) - cells.min(axis=0)) / 2
    size, likenesses = np.abs(own), np.zeros((COUNT, *own.shape), np.float32)
    is_lone = np.maximum(cells[0] * own, cells[1] * own) > own * own / 2
    is_peak = (size > _FAINTEST) & is_lone & (size == cv2.dilate(size, np.ones((_SIDE, _SIDE), np.uint8)))
    if len(peaks := np.stack(np.divmod(np.flatnonzero(is_peak), own.shape[1]), axis=1)):
        # What each exposure shows that the others lack. The frame's own comes last.
        things = np.zeros((5, own.shape[0] + 2 * _MARGIN, own.shape[1] + 2 * _MARGIN), np.float32)
        things[:, _MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = own
        things[:4, _MARGIN:-_MARGIN, _MARGIN:-_MARGIN] -= cells
        _compare(things, peaks, likenesses)
    return likenesses


@leaf
def _likenesses(things: np.ndarray, own: int, other: int) -> Any:
    """Of the patch with the flat corner `own` to `_LANES` along a row: twice their product over their energies."""
    product, energy, own_energy = full(_LANES, 0, np.float32), full(_LANES, 1, np.float32), np.float32(0)
    for y in range(_SIDE):
        for x in range(_SIDE):
            one = things.flat[np.uint64(own + y * things.shape[2] + x)]
            two = read(things, other + y * things.shape[2] + x, _LANES, np.float32)
            product, energy, own_energy = product + one * two, energy + two * two, own_energy + one * one
    return (product + product) / (energy + own_energy)


@leaf
def _best(alike: np.ndarray) -> tuple[int, int]:
    """The row and column of the first of the greatest."""
    best, row, column = np.float32(-1), 0, 0
    for y in range(alike.shape[0]):
        for start in range(0, alike.shape[1], _LANES):
            if any_of(read(alike, y * alike.shape[1] + start, _LANES, np.float32) > best):
                for x in range(start, min(start + _LANES, len(alike))):
                    if alike[y, x] > best:
                        best, row, column = alike[y, x], y, x
    return row, column


@kernel
def _compare(things: np.ndarray, peaks: np.ndarray, likenesses: np.ndarray) -> None:
    span, line, plane = 2 * _FURTHEST + 1, things.shape[2], things.shape[1] * things.shape[2]
    alike = np.empty((span, span + -span % _LANES), np.float32)
    near, found = np.empty(_LANES, np.float32), np.empty(COUNT, np.float32)
    for peak in range(len(peaks)):
        row, column = peaks[peak, 0], peaks[peak, 1]
        corner = (row + _MARGIN - _RADIUS) * line + column + _MARGIN - _RADIUS
        own = 4 * plane + corner
        found[THROUGH], found[ONWARD], found[BOTH], found[EITHER] = 0, 0, 1, 0
        for side in range(2):
            for y in range(span):
                first = side * plane + corner + (y - _FURTHEST) * line - _FURTHEST
                for x in range(0, span, _LANES):
                    store(alike, y * alike.shape[1] + x, _likenesses(things, own, first + x))
            y, x = _FURTHEST, _FURTHEST
            for tried in range(_TRIED):
                for v in range(max(y - _NEAREST + 1, 0), min(y + _NEAREST, span)):
                    for u in range(max(x - _NEAREST + 1, 0), x + _NEAREST):
                        alike[v, u] = 0
                y, x = _best(alike)
                twin = alike[y, x]
                if tried == 0:
                    found[BOTH], found[EITHER] = min(found[BOTH], twin), max(found[EITHER], twin)
                # Where frames are blended, a thing may take two of them to move one step.
                for kind, other, steps in ((THROUGH, 1 - side, -1), (THROUGH, 3 - side, -1), (ONWARD, 2 + side, 2)):
                    first = other * plane + corner + steps * ((y - _FURTHEST) * line + x - _FURTHEST) - _SLACK
                    best = full(_LANES, 0, np.float32)
                    for bend in range(-_SLACK, _SLACK + 1):
                        best = max(best, _likenesses(things, own, first + bend * line))
                    store(near, 0, best)
                    for bend in range(2 * _SLACK + 1):
                        found[kind] = max(found[kind], min(twin, near[bend]))
        for kind in range(COUNT):
            for y in range(max(row - _RADIUS, 0), min(row + _RADIUS + 1, likenesses.shape[1])):
                for x in range(max(column - _RADIUS, 0), min(column + _RADIUS + 1, likenesses.shape[2])):
                    likenesses[kind, y, x] = max(likenesses[kind, y, x], found[kind])
