"""Features that tell a ball from a blotch: whether the other exposures show something like it, along a straight path.

A fast ball is further away in each exposure than convolutions can compare. So the comparison is made here, at a
quarter of the size, and the network learns what it is worth.
"""

from __future__ import annotations

from collections.abc import Sequence

import cv2
import numpy as np

from reelmend_stages.kernels.compiled import inline, kernel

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


def find_twins(differences: Sequence[np.ndarray]) -> np.ndarray:
    """(`COUNT`, rows / 4, columns / 4) likenesses from 0 to 1, round each thing that only this frame shows.

    `differences` are the frame less its aligned previous, next, earlier and later exposures.
    """
    halves = (cv2.resize(plane, None, fx=0.5, fy=0.5, interpolation=cv2.INTER_AREA) for plane in differences)
    cells = np.stack([cv2.pyrDown(half) for half in halves])
    own = (cells.sum(axis=0) - cells.max(axis=0) - cells.min(axis=0)) / 2
    size, likenesses = np.abs(own), np.zeros((COUNT, *own.shape), np.float32)
    is_lone = np.maximum(cells[0] * own, cells[1] * own) > own * own / 2
    peaks = np.argwhere((size > _FAINTEST) & is_lone & (size == cv2.dilate(size, np.ones((_SIDE, _SIDE), np.uint8))))
    if len(peaks):
        # What each exposure shows that the others lack. The frame's own comes last.
        things = np.zeros((5, own.shape[0] + 2 * _MARGIN, own.shape[1] + 2 * _MARGIN), np.float32)
        things[:, _MARGIN:-_MARGIN, _MARGIN:-_MARGIN] = own
        things[:4, _MARGIN:-_MARGIN, _MARGIN:-_MARGIN] -= cells
        _compare(things, np.ascontiguousarray(peaks), likenesses)
    return likenesses


@inline
def _likeness_row(own: np.ndarray, other: np.ndarray, top: int, left: int, out: np.ndarray) -> None:
    """Of a patch to those of `other` whose corners run along a row: twice their product over their energies."""
    for at in range(len(out)):
        product, energy = np.float32(0), np.float32(1)
        for y in range(_SIDE):
            for x in range(_SIDE):
                one, two = own[y, x], other[np.uint64(top + y), np.uint64(left + at + x)]
                product += one * two
                energy += one * one + two * two
        out[at] = (product + product) / energy


@kernel
def _compare(things: np.ndarray, peaks: np.ndarray, likenesses: np.ndarray) -> None:
    span = 2 * _FURTHEST + 1
    own, alike = np.empty((_SIDE, _SIDE), np.float32), np.empty((span, span), np.float32)
    near, found = np.empty(2 * _SLACK + 1, np.float32), np.empty(COUNT, np.float32)
    for peak in range(len(peaks)):
        row, column = peaks[peak, 0], peaks[peak, 1]
        top, left = row + _MARGIN - _RADIUS, column + _MARGIN - _RADIUS
        for y in range(_SIDE):
            for x in range(_SIDE):
                own[y, x] = things[4, top + y, left + x]
        found[THROUGH], found[ONWARD], found[BOTH], found[EITHER] = 0, 0, 1, 0
        for side in range(2):
            for y in range(span):
                _likeness_row(own, things[side], top + y - _FURTHEST, left - _FURTHEST, alike[y])
            y, x = _FURTHEST, _FURTHEST
            for tried in range(_TRIED):
                alike[max(y - _NEAREST + 1, 0) : y + _NEAREST, max(x - _NEAREST + 1, 0) : x + _NEAREST] = 0
                y, x = divmod(int(alike.argmax()), span)
                twin = alike[y, x]
                if tried == 0:
                    found[BOTH], found[EITHER] = min(found[BOTH], twin), max(found[EITHER], twin)
                # Where frames are blended, a thing may take two of them to move one step.
                for kind, other, steps in ((THROUGH, 1 - side, -1), (THROUGH, 3 - side, -1), (ONWARD, 2 + side, 2)):
                    down, across = steps * (y - _FURTHEST), steps * (x - _FURTHEST)
                    for bend in range(-_SLACK, _SLACK + 1):
                        _likeness_row(own, things[other], top + down + bend, left + across - _SLACK, near)
                        found[kind] = max(found[kind], min(twin, near.max()))
        for kind in range(COUNT):
            for y in range(max(row - _RADIUS, 0), min(row + _RADIUS + 1, likenesses.shape[1])):
                for x in range(max(column - _RADIUS, 0), min(column + _RADIUS + 1, likenesses.shape[2])):
                    likenesses[kind, y, x] = max(likenesses[kind, y, x], found[kind])
