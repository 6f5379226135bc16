"""The motion-compensated guess: the views, each trusted as far as it predicts detail round the hole."""

from __future__ import annotations

import numpy as np

from reelmend_stages.compiled import kernel
from reelmend_stages.fill.linear import solve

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
    count, rows, columns, _ = views.shape
    matrix, vector, detail = np.zeros((count, count)), np.zeros(count), np.zeros(count)
    for down, right in ((0, _LAG), (_LAG, 0)):
        for y in range(rows - down):
            for x in range(columns - right):
                here, there = distance[y, x], distance[y + down, x + right]
                inside = min(here, there) < 0
                if max(here, there) > _REACH or (inside and count == 1):
                    continue
                weight, total = _INSIDE if inside else 2 / (here + there), 0.0
                for k in range(count):
                    detail[k] = views[k, y + down, x + right, 0] - views[k, y, x, 0]
                    total += detail[k]
                wanted = levels[y + down, x + right, 0] - levels[y, x, 0]
                for k in range(count):
                    vector[k] += weight * detail[k] * ((total - detail[k]) / (count - 1) if inside else wanted)
                    for j in range(count):
                        matrix[k, j] += weight * detail[k] * detail[j]
    for k in range(count):
        ridge = _PRIOR + 0.02 * matrix[k, k]
        matrix[k, k], vector[k] = matrix[k, k] + ridge, vector[k] + ridge / count
    weights, total = solve(matrix, vector), 0.0
    for k in range(count):
        weights[k] = max(weights[k], 0.0)
        total += weights[k]
    for k in range(count):
        weights[k] /= max(total, 1.0)
    return weights
