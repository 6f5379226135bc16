"""A mask cut into pieces that are each filled from their own surroundings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import cv2
import numpy as np

from reelmend import PixelFormat
from reelmend_stages.imaging.boxes import Box, hole_boxes
from reelmend_stages.imaging.crops import tiles
from reelmend_stages.kernels.compiled import kernel

_LENGTH = 24  # pixels; motion and texture change along a hair, so it is filled in lengths of about this
_FAR = 1 << 14  # pixels; the distance to what does not exist


@dataclass(frozen=True, eq=False)
class Piece:
    """A hole, or a length of a thin one, with its surroundings. The arrays have the shape of `box`."""

    box: Box
    own: np.ndarray
    """The masked pixels that this piece fills. Other pieces fill the rest of `holes`."""
    holes: np.ndarray
    """(rows, columns, planes): every damaged sample, counting chroma that covers a masked pixel."""
    distance: np.ndarray
    """int32 pixels: from a known pixel to the nearest of `own`, and negative from a masked one to a known one."""
    thickness: int
    """How deep the deepest pixel of `own` lies."""
    detailed_planes: int
    """How many planes, from the first, are not subsampled."""


def cut_pieces(mask: np.ndarray, pixel_format: PixelFormat, margin: int) -> Iterator[Piece]:
    """Pieces that own each masked pixel once, with `margin` pixels round each."""
    left_over = mask.copy()
    planes = 1 if pixel_format.family == "grey" else 3
    for cluster in hole_boxes(mask):
        for core in _cores(left_over, cluster, pixel_format.subsampling, margin):
            box = core.grown(margin, mask.shape).aligned(pixel_format.subsampling, mask.shape)
            own = np.zeros(box.shape, bool)
            own[core.slices_in(box)] = left_over[core.slices]
            left_over[core.slices] = False
            holes, distance = np.empty((*box.shape, planes), bool), np.empty(box.shape, np.int32)
            thickness = _survey(mask[box.slices].copy(), own, pixel_format.subsampling, holes, distance)
            if thickness:
                yield Piece(box, own, holes, distance, thickness, planes if pixel_format.subsampling == (1, 1) else 1)


def _cores(mask: np.ndarray, cluster: Box, cell: tuple[int, int], margin: int) -> Iterator[Box]:
    """The cluster whole, or in tight tiles when it is long and every tile would have known pixels within reach."""
    whole = cluster.aligned(cell, mask.shape)
    if max(cluster.shape) < 1.5 * _LENGTH or _is_thick(mask[cluster.slices], margin):
        yield whole
        return
    for top in range(whole.top, whole.bottom, _LENGTH):
        band = Box(top, whole.left, min(top + _LENGTH, whole.bottom), whole.right).tightened(mask)
        lefts = range(band.left - (band.left - whole.left) % _LENGTH, band.right, _LENGTH)
        columns = [(left, min(left + _LENGTH, whole.right)) for left in lefts]
        yield from tiles(mask, [(band.top, band.bottom)], columns, cell)


def _is_thick(mask: np.ndarray, margin: int) -> bool:
    square = np.ones((2 * margin + 1, 2 * margin + 1), np.uint8)
    return bool(cv2.erode(mask.view(np.uint8), square, borderValue=(0,)).any())


@kernel
def _survey(mask: np.ndarray, own: np.ndarray, cell: tuple[int, int], holes: np.ndarray, distance: np.ndarray) -> int:
    """Fill in `holes` and `distance`, and return the thickness."""
    rows, columns, planes = holes.shape
    outside, inside = np.empty((rows, columns), np.int32), np.empty((rows, columns), np.int32)
    for y in range(rows):
        for x in range(columns):
            outside[y, x], inside[y, x] = 0 if own[y, x] else _FAR, _FAR if mask[y, x] else 0
            for plane in range(planes):
                holes[y, x, plane] = mask[y, x]
    _transform_distances(outside)
    _transform_distances(inside)
    thickness = 0
    for y in range(rows):
        for x in range(columns):
            distance[y, x] = -inside[y, x] if mask[y, x] else outside[y, x]
            if own[y, x]:
                thickness = max(thickness, inside[y, x])
            if planes > 1 and inside[y, x] == 1:
                for v in range(y - y % cell[0], min(y - y % cell[0] + cell[0], rows)):
                    for u in range(x - x % cell[1], min(x - x % cell[1] + cell[1], columns)):
                        holes[v, u, 1] = holes[v, u, 2] = True
    return min(thickness, max(rows, columns))


@kernel
def _transform_distances(distance: np.ndarray) -> None:
    """The city-block distance transform, in place."""
    rows, columns = distance.shape
    for y in range(1, rows):
        for x in range(columns):
            distance[y, x] = min(distance[y, x], distance[y - 1, x] + 1)
    for y in range(rows - 2, -1, -1):
        for x in range(columns):
            distance[y, x] = min(distance[y, x], distance[y + 1, x] + 1)
    for x in range(1, columns):
        for y in range(rows):
            distance[y, x] = min(distance[y, x], distance[y, x - 1] + 1)
    for x in range(columns - 2, -1, -1):
        for y in range(rows):
            distance[y, x] = min(distance[y, x], distance[y, x + 1] + 1)
