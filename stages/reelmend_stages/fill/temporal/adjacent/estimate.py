"""The motion-compensated guess: the views, each trusted as far as it predicts detail round the hole."""

from __future__ import annotations

import numpy as np

from reelmend_stages.kernels.compiled import kernel
from reelmend_stages.kernels.lanes import WIDTH, each, load, total
from reelmend_stages.kernels.linear import solve

_LAG = 2  # pixels between the two samples whose difference is called detail
_REACH = 6  # pixels from the hole within which detail is compared
_INSIDE = 0.5  # weight of the views' agreement inside the hole, beside a pixel on the rim
_PRIOR = 30.0  # levels squared; with no more detail than this to judge by, the views share equally


@kernel
def share_views(views: np.ndarray, missing: np.ndarray) -> np.ndarray:
    """Give each view's missing pixels the mean of the others, in place. Return the pixels that no view has."""
    count, rows, columns, planes = views.shape
    unseen = np.zeros((rows, columns), np.bool_)
    for y in range(rows):
        for x in range(columns):
            seen = 0
            for k in range(count):
                seen += not missing[k, y, x]
            unseen[y, x] = seen == 0
            for plane in range(planes if 0 < seen < count else 0):
                mean = 0.0
                for k in range(count):
                    mean += 0.0 if missing[k, y, x] else views[k, y, x, plane] / seen
                for k in range(count):
                    if missing[k, y, x]:
                        views[k, y, x, plane] = mean
    return unseen


@kernel
def trust(levels: np.ndarray, views: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """The weight of each view, by least squares on detail. What they leave short of 1 is the spatial fill's share.

    Inside the hole the frame itself is unknown, so the other views stand in for it.
    """
    count, rows, columns, planes = views.shape
    size = rows * columns
    lumas = np.zeros((count + 1, size + _LAG * columns + WIDTH), np.float32)
    for k in range(count + 1):
        samples = (views[k] if k < count else levels).reshape(-1)
        for pixel in range(size):
            lumas[k, pixel] = samples[np.uint64(pixel * planes)]
    matrix, vector = np.zeros((count, count)), np.zeros(count)
    for down, right in ((0, _LAG), (_LAG, 0)):
        (round_hole, in_hole), lag = _pair_weights(distance, down, right), down * columns + right
        for k in range(count):
            vector[k] += _agreement(round_hole, lumas[k], lumas[count], lag)
            for j in range(k + 1):
                inside = _agreement(in_hole, lumas[k], lumas[j], lag) if count > 1 else 0.0
                matrix[j, k] = matrix[k, j] = matrix[k, j] + inside + _agreement(round_hole, lumas[k], lumas[j], lag)
                if j < k:
                    vector[k], vector[j] = vector[k] + inside / (count - 1), vector[j] + inside / (count - 1)
    for k in range(count):
        ridge = _PRIOR + 0.02 * matrix[k, k]
        matrix[k, k], vector[k] = matrix[k, k] + ridge, vector[k] + ridge / count
    weights, share = solve(matrix, vector), 0.0
    for k in range(count):
        weights[k] = max(weights[k], 0.0)
        share += weights[k]
    for k in range(count):
        weights[k] /= max(share, 1.0)
    return weights


@kernel
def _pair_weights(distance: np.ndarray, down: int, right: int) -> tuple[np.ndarray, np.ndarray]:
    """Flat, for each pixel paired with one further on: the pair's weight round the hole, and inside it."""
    rows, columns = distance.shape
    round_hole, in_hole = np.zeros(distance.size + WIDTH, np.float32), np.zeros(distance.size + WIDTH, np.float32)
    for y in range(rows - down):
        ours, theirs = distance[y], distance[y + down, right:]
        outer, inner = round_hole[y * columns :], in_hole[y * columns :]
        for x in range(len(theirs)):
            near, inside = max(ours[x], theirs[x]) <= _REACH, min(ours[x], theirs[x]) < 0
            outer[x] = np.float32(2) / np.float32(ours[x] + theirs[x]) if near & ~inside else np.float32(0)
            inner[x] = np.float32(_INSIDE) if near & inside else np.float32(0)
    return round_hole, in_hole


@kernel
def _agreement(weights: np.ndarray, one: np.ndarray, other: np.ndarray, lag: int) -> float:
    """The weighted sum of the products of two flat pictures' differences over `lag` samples."""
    sums = each(0)
    for at in range(0, len(weights) - WIDTH, WIDTH):
        detail = load(one, at + lag) - load(one, at)
        sums = sums + load(weights, at) * detail * (load(other, at + lag) - load(other, at))
    return float(total(sums))
