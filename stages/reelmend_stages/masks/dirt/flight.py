"""Whether a mark is a thing in flight: something like it is in both neighbours, on a steady path, and only there."""

from __future__ import annotations

import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.kernels.compiled import inline, kernel

_FURTHEST = 72  # pixels an exposure
_POINTS = 12  # of the mark's strongest pixels are compared
_KEPT = 12  # sightings in each neighbour
_UNSEEN = 1.0  # the cost of no sighting; a perfect one costs 0
_FAINTEST = 12.0  # levels; the likeness of anything fainter is lost in grain


@kernel
def flight_costs(
    planes: np.ndarray, flows: np.ndarray, pace: float, box: Box, pixels: np.ndarray
) -> tuple[float, float]:
    """The cost of the best steady path through both neighbours, and of the best sighting in either.

    `planes`, `flows` and `pace` are those of the `Evidence`.
    """
    points, strength = _strongest(planes, box, pixels)
    if strength < _FAINTEST or len(points) < 4:
        return _UNSEEN, _UNSEEN
    first = _sightings(planes, 1, points, strength, _FURTHEST)
    second = _sightings(planes, 2, points, strength, int(_FURTHEST * abs(pace)))
    path = alone = _UNSEEN
    for one in range(_KEPT):
        alone = min(alone, first[one, 0], second[one, 0])
        for other in range(_KEPT):
            if max(first[one, 0], second[other, 0]) >= path:
                continue
            # Steady against the scene, or against the frame: on a plain background the flow means little.
            for flow_share in (0, 1):
                step = _step(first[one], planes, flows[0], box, flow_share) * pace
                swerve = abs(_step(second[other], planes, flows[1], box, flow_share) - step) / (abs(step) + 6)
                path = min(path, max(first[one, 0], second[other, 0]) + swerve)
    return path, alone


@inline
def _step(sighting: np.ndarray, planes: np.ndarray, flow: np.ndarray, box: Box, flow_share: int) -> complex:
    """From the mark to a sighting, as x + iy."""
    row = int(((box.top + box.bottom) / 2 + sighting[1]) * flow.shape[0] / planes.shape[1])
    column = int(((box.left + box.right) / 2 + sighting[2]) * flow.shape[1] / planes.shape[2])
    row, column = min(max(row, 0), flow.shape[0] - 1), min(max(column, 0), flow.shape[1] - 1)
    return complex(sighting[2], sighting[1]) + flow_share * complex(flow[row, column, 0], flow[row, column, 1])


@kernel
def _strongest(planes: np.ndarray, box: Box, pixels: np.ndarray) -> tuple[np.ndarray, float]:
    """An even sample of the rows and columns where the mark stands out most, and by how much it does there."""
    spikes = np.zeros(pixels.shape)
    peak = 0.0
    for y in range(box.top, box.bottom):
        for x in range(box.left, box.right):
            if pixels[y - box.top, x - box.left]:
                luma = float(planes[0, y, x])
                spike = spikes[y - box.top, x - box.left] = min(
                    abs(luma - planes[1, y, x]), abs(luma - planes[2, y, x])
                )
                peak = max(peak, spike)
    points, count, total = np.empty((pixels.size, 2), np.int64), 0, 0.0
    for y in range(pixels.shape[0]):
        for x in range(pixels.shape[1]):
            if spikes[y, x] > 0.4 * peak:
                points[count, 0], points[count, 1] = box.top + y, box.left + x
                count, total = count + 1, total + spikes[y, x]
    kept = min(count, _POINTS)
    for index in range(kept):
        source = (2 * index + 1) * count // (2 * kept)
        points[index, 0], points[index, 1] = points[source, 0], points[source, 1]
    return points[:kept], total / max(count, 1)


@kernel
def _sightings(planes: np.ndarray, side: int, points: np.ndarray, strength: float, reach: int) -> np.ndarray:
    """The cost and shift of the best few places where a neighbour shows the mark and the frame does not."""
    frame, other = planes[0], planes[side]
    kept, worst = np.full((_KEPT, 3), _UNSEEN), _UNSEEN
    row, column = points[len(points) // 2, 0], points[len(points) // 2, 1]
    top, left = max(row - reach, 0), max(column - reach, 0)
    area = Box(top, left, min(row + reach, frame.shape[0]), min(column + reach, frame.shape[1]))
    likely = _likely_places(frame, other, area, frame[row, column], strength)
    words = likely.view(np.uint64)  # few places are likely, so they are passed over eight at a time
    for y in range(words.shape[0]):
        for word in range(words.shape[1]):
            if words[y, word] == 0:
                continue
            for x in range(8 * word, 8 * word + 8):
                if likely[y, x]:
                    down, across = top + y - row, left + x - column
                    cost = _cost(frame, other, points, (down, across), strength, worst)
                    if cost < worst:
                        worst = _keep(kept, cost, down, across)
    return kept


@inline
def _keep(kept: np.ndarray, cost: float, down: int, across: int) -> float:
    """Replace a worse sighting close by, or else the worst. Return the cost of the worst that is then kept."""
    rival, worst = 0, 0.0
    for index in range(_KEPT):
        if abs(kept[index, 1] - down) + abs(kept[index, 2] - across) < 5:
            rival = index
            break
        if kept[index, 0] > kept[rival, 0]:
            rival = index
    if cost < kept[rival, 0]:
        kept[rival, 0], kept[rival, 1], kept[rival, 2] = cost, down, across
    for index in range(_KEPT):
        worst = max(worst, kept[index, 0])
    return worst


@inline
def _cost(
    frame: np.ndarray, other: np.ndarray, points: np.ndarray, shift: tuple[int, int], strength: float, limit: float
) -> float:
    """How unlike the mark the neighbour is at this shift, and how like the frame there. It gives up at `limit`."""
    (height, width), (down, across), whole = frame.shape, shift, strength * len(points)
    cost, most, change = np.float32(0), np.float32(strength), np.float32(0.4 * strength)
    for index in range(len(points)):
        y, x = points[index, 0], points[index, 1]
        v, u = np.uint64(min(max(y + down, 0), height - 1)), np.uint64(min(max(x + across, 0), width - 1))
        there = np.float32(other[v, u])
        unlike, lasting = abs(there - frame[np.uint64(y), np.uint64(x)]), change - abs(there - frame[v, u])
        cost += min(unlike, most) + max(lasting + lasting, np.float32(0))
        if cost >= limit * whole:
            return limit
    return float(cost) / whole


@kernel
def _likely_places(frame: np.ndarray, other: np.ndarray, area: Box, level: int, strength: float) -> np.ndarray:
    """Where in the area the neighbour has the mark's level and differs from the frame. Rows are of whole words."""
    rows, columns = area.bottom - area.top, area.right - area.left
    likely = np.zeros((rows, (columns + 7) // 8 * 8), np.uint8)
    least_change, most_error, left = np.uint8(0.25 * strength), np.uint8(0.5 * strength), np.uint64(area.left)
    for y in range(rows):
        row = np.uint64(area.top + y)
        for x in range(columns):
            ours, theirs = frame[row, left + np.uint64(x)], other[row, left + np.uint64(x)]
            change = np.uint8(max(ours, theirs) - min(ours, theirs))
            error = np.uint8(max(level, theirs) - min(level, theirs))
            likely[y, x] = (change > least_change) & (error <= most_error)
    return likely
