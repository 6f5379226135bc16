"""Other frames' views of the pieces: shifted to fit the known ring, and matched in brightness."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend import Flow, Picture
from reelmend_stages.fill.pieces import Pieces
from reelmend_stages.fill.temporal.adjacent.ring import RING, Rings, find_shifts
from reelmend_stages.imaging.cubic import SMOOTH, TAPS, cubic_at
from reelmend_stages.imaging.levels import read_boxes
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import any_of, full, part, read, store, total, where

SLOTS = 4
"""The most views of a piece."""

_STILL = np.zeros((1, 1, 2), np.float32)
_LEAST_COVERAGE = 0.3  # a view that shows less of the hole than this is dropped


class Exposure(NamedTuple):
    """A frame to borrow from. Without a flow, the search starts from no motion."""

    picture: Picture
    mask: np.ndarray
    flow: Flow | None


class Views(NamedTuple):
    """What other exposures show of each piece's box."""

    levels: np.ndarray
    """(pixels, `SLOTS`, 4), laid out as the pieces are. It is NaN where masked or out of frame, and in spare slots."""
    offsets: np.ndarray
    """(pieces, `SLOTS`, 4): what each view lacks in each plane, on the ring."""
    counts: np.ndarray
    """The slots that each piece has filled."""
    coverage: np.ndarray
    """(pieces, `SLOTS`): the share of the piece's own pixels that a view shows."""
    mismatch: np.ndarray
    """(pieces, `SLOTS`): the mean squared difference on the ring, in levels. It is infinite if none of that is seen."""

    @classmethod
    def none(cls, pieces: Pieces) -> Views:
        count, levels = len(pieces.boxes), np.full((len(pieces.own), SLOTS, 4), np.nan, np.float32)
        offsets, counts = np.zeros((count, SLOTS, 4), np.float32), np.zeros(count, np.int64)
        return cls(levels, offsets, counts, np.zeros((count, SLOTS)), np.full((count, SLOTS), np.inf))


def add_views(
    views: Views, pieces: Pieces, chosen: np.ndarray, levels: np.ndarray, rings: Rings, exposure: Exposure
) -> None:
    """Give each `chosen` piece, which has a slot free, the exposure's view of it, if that shows enough."""
    (picture, mask, flow), shifts = exposure, np.empty((len(chosen), 2))
    find_shifts(rings, pieces.boxes, chosen, picture.luma, mask, flow.vectors if flow else _STILL, shifts)
    whole = np.floor(shifts).astype(np.int64)
    crops = pieces.boxes[chosen] + np.hstack([whole - TAPS, whole + TAPS])
    starts = np.concatenate([[0], (crops[:, 2:] - crops[:, :2]).prod(axis=1).cumsum()])
    source = read_boxes(picture, crops, 4, starts[-1])
    _hide(source, crops, starts, mask, *picture.format.subsampling)
    _shift(source, starts, shifts - whole, chosen, levels, pieces, views)


@kernel
def _hide(source: np.ndarray, crops: np.ndarray, starts: np.ndarray, mask: np.ndarray, rows: int, columns: int) -> None:
    """Make NaN of each pixel whose luma or chroma is masked, or that lies over a pixel out of frame."""
    height, width = mask.shape
    for index in range(len(crops)):
        top, left, bottom, right = crops[index, 0], crops[index, 1], crops[index, 2], crops[index, 3]
        for y in range(top, bottom):
            row = min(max(y, 0), height - 1)
            first, last = row & -rows, min(row | (rows - 1), height - 1)
            is_within = -1 <= y <= height
            if (
                is_within
                and left >= 0
                and right < width
                and _is_clear(mask, first, last, left & -columns, (right - 1) | (columns - 1))
            ):
                continue
            for x in range(left, right):
                column = min(max(x, 0), width - 1)
                is_shown = is_within and -1 <= x <= width
                if not (is_shown and _is_clear(mask, first, last, column & -columns, column | (columns - 1))):
                    store(
                        source, 4 * (starts[index] + (y - top) * (right - left) + x - left), full(4, np.nan, np.float32)
                    )


@leaf
def _is_clear(mask: np.ndarray, top: int, bottom: int, left: int, right: int) -> bool:
    """Of a box whose last row and column are given."""
    masked = False
    for y in range(top, bottom + 1):
        for x in range(left, min(right + 1, mask.shape[1])):
            masked |= mask[np.uint64(y), np.uint64(x)]
    return not masked


@kernel
def _shift(
    source: np.ndarray,
    starts: np.ndarray,
    shifts: np.ndarray,
    chosen: np.ndarray,
    levels: np.ndarray,
    pieces: Pieces,
    views: Views,
) -> None:
    """Move each crop by part of a pixel, into the piece's next slot, and compare it with the piece's `levels`.

    Beside damage, the nearest pixel is taken alone. A view that shows too little of the hole is wiped again.
    """
    viewed, own, distance = views.levels, pieces.own, pieces.distance
    for index in range(len(chosen)):
        piece, down, across = chosen[index], np.float32(shifts[index, 0]), np.float32(shifts[index, 1])
        box, pixel, slot = pieces.boxes[piece], pieces.starts[piece], views.counts[piece]
        rows, columns = box[2] - box[0], box[3] - box[1]
        crop = source[starts[index] : starts[index + 1]].reshape(rows + 2 * TAPS, columns + 2 * TAPS, 4)
        holes = seen = count = 0
        sums = squares = full(4, 0, np.float32)
        for y in range(rows):
            nearest = (y + TAPS + (down > 0.5)) * crop.shape[1] + TAPS + (across > 0.5)
            for x in range(columns):
                view = cubic_at(crop, np.float32(y) + down, np.float32(x) + across, SMOOTH)
                view = where(view >= -np.inf, view, read(crop, 4 * (nearest + x), 4, np.float32))
                store(viewed, 4 * (pixel * SLOTS + slot), view)
                holes += own[np.uint64(pixel)]
                if any_of(view >= -np.inf):
                    seen += own[np.uint64(pixel)]
                    if 2 < distance[np.uint64(pixel)] <= RING:
                        step = read(levels, 4 * pixel, 4, np.float32) - view
                        sums, squares, count = sums + step, squares + step * step, count + 1
                pixel += 1
        if seen < _LEAST_COVERAGE * holes:
            for wiped in range(pieces.starts[piece], pixel):
                store(viewed, 4 * (wiped * SLOTS + slot), full(4, np.nan, np.float32))
            continue
        views.coverage[piece, slot], views.counts[piece] = seen / holes, slot + 1
        if count:
            store(views.offsets, 4 * (piece * SLOTS + slot), sums / count)
            views.mismatch[piece, slot] = total(part(squares - sums * sums / count, 0, 1, 1)) / count
