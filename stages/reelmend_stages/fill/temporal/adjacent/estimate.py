"""The motion-compensated guess: the views, each trusted as far as it predicts detail round the hole."""

from __future__ import annotations

from typing import Any

import numpy as np

from reelmend_stages.fill.pieces import Pieces
from reelmend_stages.fill.temporal.adjacent.align import SLOTS, Views
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import full, join, part, read, store, where

_LAG = 2  # pixels between the two samples whose difference is called detail
_REACH = 6  # pixels from the hole within which detail is compared
_INSIDE = 0.5  # weight of the views' agreement inside the hole, beside a pixel on the rim
_PRIOR = 30.0  # levels squared; with no more detail than this to judge by, the views share equally
_BOLDNESS = 1.5  # grain is detail that no view predicts, so least squares trusts them too little
_BENEFIT = 0.05  # of the doubt: weight that any view gets
_GRAIN, _WORST = 10.0, 1e4  # levels squared of mismatch


def trust(levels: np.ndarray, pieces: Pieces, views: Views) -> np.ndarray:
    """(pieces, `SLOTS`) weights, by least squares on detail. What they leave short of 1 is the spatial fill's share.

    Inside the hole the frame itself is unknown, so the other views stand in for it. The views are left matched in
    brightness and completed from each other, so that a pixel is NaN in all or in none.
    """
    products, counts = np.empty((len(views.counts), 2, SLOTS + 1, SLOTS), np.float32), views.counts[:, None]
    _share(views.levels, views.offsets, pieces.starts)
    _compare_detail(levels, pieces, views.levels, products)
    used = np.arange(SLOTS) < counts
    pairs = used[:, None] & used[..., None]
    around, inside = products[:, 0, :SLOTS] * pairs, products[:, 1, :SLOTS] * pairs * (counts > 1)[..., None]
    others = (inside.sum(axis=2) - inside.diagonal(0, 1, 2)) / np.maximum(counts - 1, 1)
    ridge = _PRIOR + 0.02 * (around + inside).diagonal(0, 1, 2).astype(float)
    vector = (products[:, 0, SLOTS] + others + ridge / np.maximum(counts, 1)) * used
    weights = np.linalg.solve(around + inside + ridge[..., None] * np.eye(SLOTS), vector[..., None])[..., 0].clip(0)
    has_ring = np.maximum.reduceat(pieces.distance, pieces.starts[:-1])[:, None] > 0
    together = np.where(has_ring, _BOLDNESS * weights.sum(axis=1, keepdims=True), 1).clip(max=1)
    # Detail says little of a view's broad error, which is most of it in a large hole.
    shares = (weights * has_ring + _BENEFIT * used) / (views.mismatch.clip(max=_WORST) + _GRAIN)
    return together * shares / shares.sum(axis=1, keepdims=True).clip(1e-20)


@leaf
def slot_sum(slots: Any) -> Any:
    """Four lanes, from the sixteen of a pixel's views."""
    halves = part(slots, 0, 8, 1) + part(slots, 8, 16, 1)
    return part(halves, 0, 4, 1) + part(halves, 4, 8, 1)


@kernel
def _share(views: np.ndarray, offsets: np.ndarray, starts: np.ndarray) -> None:
    """Add each view's offset, and give its missing pixels the mean of the others."""
    for piece in range(len(offsets)):
        for pixel in range(starts[piece], starts[piece + 1]):
            slots = read(views, 16 * pixel, 16, np.float32) + read(offsets, 16 * piece, 16, np.float32)
            known = slots >= -np.inf
            mean = slot_sum(where(known, slots, 0)) / slot_sum(where(known, full(16, 1, np.float32), 0))
            store(views, 16 * pixel, where(known, slots, _repeated(mean)))


@leaf
def _repeated(four: Any) -> Any:
    return join(join(four, four), join(four, four))


@leaf
def _products(four: Any) -> Any:
    """Of each lane with each."""
    rows = _repeated(four)
    halves = join(part(rows, 0, 16, 4), part(rows, 1, 16, 4)), join(part(rows, 2, 16, 4), part(rows, 3, 16, 4))
    return rows * join(halves[0], halves[1])


@kernel
def _compare_detail(levels: np.ndarray, pieces: Pieces, views: np.ndarray, products: np.ndarray) -> None:
    """Round each hole and inside it: the weighted products of the views' detail with each other's, then the frame's."""
    distance = pieces.distance
    for piece in range(len(products)):
        start, end, columns = (
            pieces.starts[piece],
            pieces.starts[piece + 1],
            pieces.boxes[piece, 3] - pieces.boxes[piece, 1],
        )
        around = inside = full(16, 0, np.float32)
        with_frame = full(4, 0, np.float32)
        for way in range(2):
            lag = _LAG * columns if way else _LAG
            for line in range(start, end - way * lag, columns):
                for one in range(line, line + columns - (0 if way else _LAG)):
                    here, there = np.uint64(one), np.uint64(one + lag)
                    if distance[here] > _REACH or distance[there] > _REACH:
                        continue
                    detail = part(
                        read(views, 16 * (one + lag), 16, np.float32) - read(views, 16 * one, 16, np.float32), 0, 16, 4
                    )
                    detail = where(detail >= -np.inf, detail, 0)
                    if distance[here] < 0 or distance[there] < 0:
                        inside = inside + _products(detail)
                    else:
                        weight = np.float32(2) / np.float32(distance[here] + distance[there])
                        around = around + weight * _products(detail)
                        with_frame = with_frame + weight * (levels[there, 0] - levels[here, 0]) * detail
        store(products, 40 * piece, around)
        store(products, 40 * piece + 16, with_frame)
        store(products, 40 * piece + 20, _INSIDE * inside)
