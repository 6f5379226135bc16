"""A mask cut into pieces that are each filled from their own surroundings."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from reelmend import PixelFormat
from reelmend_stages.imaging.boxes import Box, hole_boxes
from reelmend_stages.kernels.arrays import frozen
from reelmend_stages.kernels.compiled import kernel, leaf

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


class Pieces(NamedTuple):
    """All of a mask's pieces, for kernels. The last three are flat, and hold one box after another."""

    boxes: np.ndarray
    """(pieces, 4): top, left, bottom and right."""
    starts: np.ndarray
    """Of each box in the flat arrays, and then their length."""
    thickness: np.ndarray
    own: np.ndarray
    distance: np.ndarray
    stained: np.ndarray
    """The pixels that are masked, or share their chroma with one that is."""


def cut_mask(mask: np.ndarray, cell: tuple[int, int], margin: int) -> Pieces:
    """Pieces that own each masked pixel once, with `margin` pixels round each. Their parts are as in `Piece`."""
    mask, clusters = frozen(mask), np.array(hole_boxes(mask), np.int64).reshape(-1, 4)
    cores = np.empty((((clusters[:, 2:] - clusters[:, :2]) // _LENGTH + 2).prod(axis=1).sum(), 4), np.int64)
    cores = cores[: _find_cores(mask, clusters, *cell, 2 * margin + 1, cores)]
    corners, ends = np.maximum(cores[:, :2] - margin, 0), cores[:, 2:] + margin
    boxes = np.hstack([corners - corners % cell, np.minimum(ends + -ends % cell, mask.shape)])
    starts = np.concatenate([[0], (boxes[:, 2:] - boxes[:, :2]).prod(axis=1).cumsum()])
    (own, stained), (distance, depth) = np.zeros((2, starts[-1]), bool), np.empty((2, starts[-1]), np.int32)
    pieces = Pieces(boxes, starts, np.zeros(len(boxes), np.int64), own, distance, stained)
    _survey(mask, cores, *cell, pieces, depth)
    return pieces


def cut_pieces(mask: np.ndarray, pixel_format: PixelFormat, margin: int) -> Iterator[Piece]:
    """The pieces of `cut_mask`, one at a time."""
    pieces, planes = cut_mask(mask, pixel_format.subsampling, margin), 1 if pixel_format.family == "grey" else 3
    for index in np.flatnonzero(pieces.thickness):
        box, part = Box(*pieces.boxes[index].tolist()), slice(*pieces.starts[index : index + 2])
        own, distance, stained = (
            flat[part].reshape(box.shape) for flat in (pieces.own, pieces.distance, pieces.stained)
        )
        holes = np.dstack([distance < 0, stained, stained][:planes])
        yield Piece(box, own, holes, distance, int(pieces.thickness[index]))


@kernel
def _find_cores(mask: np.ndarray, clusters: np.ndarray, rows: int, columns: int, thick: int, cores: np.ndarray) -> int:
    """Each cluster whole, or in tight tiles when it is long and holds no square that is `thick`. Return the count.

    They are whole cells of so many `rows` and `columns`.
    """
    count, heights = 0, np.empty(mask.shape[1], np.int64)
    for index in range(len(clusters)):
        top, left, bottom, right = clusters[index, 0], clusters[index, 1], clusters[index, 2], clusters[index, 3]
        is_long = max(bottom - top, right - left) >= 1.5 * _LENGTH
        is_split = is_long and not _holds_a_square(mask, top, left, bottom, right, thick, heights)
        side = _LENGTH if is_split else mask.size + rows + columns
        for band in range(top & -rows, bottom, side):
            for tile in range(left & -columns, right, side):
                first, start, last, end = bottom, right, 0, 0
                for y in range(band, min(band + side, bottom)):
                    for x in range(tile, min(tile + side, right)):
                        if mask[np.uint64(y), np.uint64(x)]:
                            first, start, last, end = min(first, y), min(start, x), y + 1, max(end, x + 1)
                if last:
                    cores[count, 0], cores[count, 2] = first & -rows, (last + rows - 1) & -rows
                    cores[count, 1], cores[count, 3] = start & -columns, (end + columns - 1) & -columns
                    count += 1
    return count


@leaf
def _holds_a_square(
    mask: np.ndarray, top: int, left: int, bottom: int, right: int, side: int, heights: np.ndarray
) -> bool:
    for y in range(top, bottom):
        run = 0
        for x in range(left, right):
            heights[x] = (heights[x] if y > top else 0) + 1 if mask[y, x] else 0
            run = run + 1 if heights[x] >= side else 0
            if run == side:
                return True
    return False


@kernel
def _survey(mask: np.ndarray, cores: np.ndarray, rows: int, columns: int, pieces: Pieces, depth: np.ndarray) -> None:
    """Fill in the pieces. A pixel that lies in several cores belongs to the first. `depth` is room to work in."""
    own, distance, stained, taken = pieces.own, pieces.distance, pieces.stained, np.zeros(mask.size, np.bool_)
    for index in range(len(cores)):
        box, core, start, end = pieces.boxes[index], cores[index], pieces.starts[index], pieces.starts[index + 1]
        top, left, bottom, right = box[0], box[1], box[2], box[3]
        for y in range(top, bottom):
            for x in range(left, right):
                at, pixel = np.uint64(start + (y - top) * (right - left) + x - left), np.uint64(y * mask.shape[1] + x)
                distance[at], depth[at] = _FAR, 0
                if not mask[np.uint64(y), np.uint64(x)]:
                    continue
                depth[at] = _FAR
                if core[0] <= y < core[2] and core[1] <= x < core[3] and not taken[pixel]:
                    own[at], taken[pixel], distance[at] = True, True, 0
                for v in range(y & -rows, min((y | (rows - 1)) + 1, bottom) if not stained[at] else 0):
                    for u in range(x & -columns, min((x | (columns - 1)) + 1, right)):
                        stained[np.uint64(start + (v - top) * (right - left) + u - left)] = True
        _transform_distances(distance, depth, start, bottom - top, right - left)
        for place in range(start, end):
            if depth[np.uint64(place)]:
                distance[place] = -depth[place]
                if own[place] and depth[place] > pieces.thickness[index]:
                    pieces.thickness[index] = min(np.int64(depth[place]), max(bottom - top, right - left))


@leaf
def _transform_distances(one: np.ndarray, other: np.ndarray, start: int, rows: int, columns: int) -> None:
    """The city-block distance transform of a box in each of two flat arrays, in place."""
    for step in range(1, -2, -2):
        at = start if step > 0 else start + rows * columns - 1
        for row in range(rows):
            near = deep = np.int64(_FAR)
            for _ in range(columns):
                here, before = np.uint64(at), np.uint64(at - step * columns if row else at)
                near = min(near + 1, min(np.int64(one[here]), one[before] + 1))
                deep = min(deep + 1, min(np.int64(other[here]), other[before] + 1))
                one[here], other[here], at = near, deep, at + step
