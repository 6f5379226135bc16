"""The search of Cant and Langensiepen: everywhere at the coarsest level, then round the best few at each finer one.

A match is a row of (row, column, turn). The patch round the missing pixel is turned, so donors are read as they lie.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from reelmend_stages.fill.patches.distance import LANES, template_distance
from reelmend_stages.fill.spatial.multiscale.pyramid import Pyramid
from reelmend_stages.kernels.compiled import inline, kernel

_TURNED = 1.25  # times the distance; light and perspective make an unturned donor the likelier
_FAR = 0.002  # more distance for each pixel from the hole, for the same reason
_COHERENT = 0.75  # times the distance, for a donor that carries on a neighbour's; texture then stays whole
_NEARBY = 2  # patch widths searched round a pixel that has no neighbour's donor to carry on
_NONE = -1


class Search(NamedTuple):
    """The paper's free parameters, and working space."""

    region: int
    turns: np.ndarray
    """From `turn_matrices`."""
    steps: np.ndarray
    """(turns, patch, patch, 2): for each pixel of a donor, the step from the missing pixel to its counterpart."""
    templates: np.ndarray
    """The patch in hand, in each turn, for `template_distance`."""
    ready: np.ndarray
    """Which of `templates` are up to date."""
    costs: np.ndarray
    """Of the best matches so far, in order."""


def prepare_search(patch: int, channels: int, region: int, best: int, turns: np.ndarray) -> Search:
    offsets = np.moveaxis(np.mgrid[:patch, :patch] - patch // 2, 0, -1)
    steps = np.ascontiguousarray(np.rint(offsets @ turns[:, None]), np.int64)
    templates = np.zeros((len(turns), 2, patch, -(-patch * channels // LANES) * LANES), np.uint8)
    return Search(region, turns, steps, templates, np.zeros(len(turns), bool), np.empty(best))


@kernel
def fill_pixels(pyramid: Pyramid, order: np.ndarray, search: Search, matches: np.ndarray, bands: np.ndarray) -> None:
    """Fill the pixels of `order`, rows of (row, column, ring, a spare donor), at every level of `pyramid`.

    `matches` is (cells, best, 3) and `bands` is (cells,); both start as -1.
    """
    shapes, top = pyramid.shapes, len(pyramid.shapes) - 1
    windows = np.empty((max(len(search.turns), len(search.costs)) + 9, 5), np.int64)  # a match, a reach, coherent
    for index in range(len(order)):
        row, column, ring, spare = order[index, 0], order[index, 1], order[index, 2], order[index, 3]
        cell = 0
        for level in range(top, -1, -1):
            y, x, parent = row >> level, column >> level, cell
            cell = shapes[level, 0] + y * shapes[level, 2] + x
            if bands[cell] == ring >> level:  # its patch has hardly changed since it was last searched
                continue
            bands[cell], count = ring >> level, 0
            for slot in range(len(search.turns) if level == top else len(search.costs)):
                if level == top:
                    count = _add_window(windows, count, 0, 0, slot, shapes[top, 1] + shapes[top, 2], 0)
                elif matches[parent, slot, 0] != _NONE:
                    turn = matches[parent, slot, 2]
                    down, right = _turned(search.turns, turn, y % 2 - 0.5, x % 2 - 0.5)
                    v, u = 2 * matches[parent, slot, 0] + (down > 0), 2 * matches[parent, slot, 1] + (right > 0)
                    count = _add_window(windows, count, v, u, turn, search.region, 0)
            inherited, count = count, _add_neighbours(pyramid, search.turns, matches, level, y, x, windows, count)
            if count == inherited and level < top:  # coarse levels are blind to fine texture, which is likeliest nearby
                count = _add_window(windows, count, y, x, 0, _NEARBY * search.steps.shape[1] + (ring >> level), 0)
            _rank(pyramid, search, level, y, x, windows[:count], matches[cell])
        found = matches[cell, 0, 0] != _NONE
        _copy(pyramid, matches[cell, 0, 0] * shapes[0, 2] + matches[cell, 0, 1] if found else spare, row, column)


@inline
def _add_neighbours(
    pyramid: Pyramid,
    turns: np.ndarray,
    matches: np.ndarray,
    level: int,
    y: int,
    x: int,
    windows: np.ndarray,
    count: int,
) -> int:
    """Add the donors that carry on those of the cells round (y, x)."""
    start, rows, columns = pyramid.shapes[level, 0], pyramid.shapes[level, 1], pyramid.shapes[level, 2]
    for row in range(max(y - 1, 0), min(y + 2, rows)):
        for column in range(max(x - 1, 0), min(x + 2, columns)):
            other = start + row * columns + column
            if matches[other, 0, 0] != _NONE:
                turn = matches[other, 0, 2]
                down, right = _turned(turns, turn, float(y - row), float(x - column))
                v, u = matches[other, 0, 0] + round(down), matches[other, 0, 1] + round(right)
                if pyramid.donors[start + v * columns + u]:  # in the picture, being one step from a donor
                    count = _add_window(windows, count, v, u, turn, 0, 1)
    return count


@inline
def _turned(turns: np.ndarray, turn: int, dy: float, dx: float) -> tuple[float, float]:
    return turns[turn, 0, 0] * dy + turns[turn, 0, 1] * dx, turns[turn, 1, 0] * dy + turns[turn, 1, 1] * dx


@inline
def _add_window(windows: np.ndarray, count: int, y: int, x: int, turn: int, reach: int, coherent: int) -> int:
    windows[count, 0], windows[count, 1], windows[count, 2] = y, x, turn
    windows[count, 3], windows[count, 4] = reach, coherent
    return count + 1


@kernel
def _rank(pyramid: Pyramid, search: Search, level: int, y: int, x: int, windows: np.ndarray, best: np.ndarray) -> None:
    """Set `best` to the donors in the `windows` that are most like the patch at (y, x)."""
    start, rows, columns = pyramid.shapes[level, 0], pyramid.shapes[level, 1], pyramid.shapes[level, 2]
    data, donors, costs, channels = pyramid.data, pyramid.donors, search.costs, pyramid.means.shape[1]
    corner = search.steps.shape[1] // 2 * (columns + 1)
    last = len(costs) - 1 if level else 0
    for slot in range(len(costs)):
        costs[slot], best[slot, 0] = np.inf, _NONE
    for turn in range(len(search.ready)):
        search.ready[turn] = False
    for index in range(len(windows) - 1, -1, -1):
        row, column, turn, reach = windows[index, 0], windows[index, 1], windows[index, 2], windows[index, 3]
        template = search.templates[turn]
        if not search.ready[turn]:
            _gather(pyramid, level, y, x, search.steps[turn], template)
            search.ready[turn] = True
        bias = (_TURNED if turn else 1.0) * (_COHERENT if windows[index, 4] else 1.0)
        for v in range(max(row - reach, 0), min(row + reach + 1, rows)):
            for u in range(max(column - reach, 0), min(column + reach + 1, columns)):
                cell = start + v * columns + u
                if donors[cell]:
                    distance = template_distance(data, (cell - corner) * channels, template, columns * channels)
                    cost = distance * bias * (1 + _FAR * ((abs(v - y) + abs(u - x)) << level))
                    if cost < costs[last]:
                        _insert(best, costs, last, cost, v, u, turn)


@inline
def _insert(best: np.ndarray, costs: np.ndarray, last: int, cost: float, y: int, x: int, turn: int) -> None:
    for slot in range(last + 1):
        if best[slot, 0] == y and best[slot, 1] == x and best[slot, 2] == turn:
            return
    while last and cost < costs[last - 1]:
        costs[last] = costs[last - 1]
        for field in range(3):
            best[last, field] = best[last - 1, field]
        last -= 1
    costs[last], best[last, 0], best[last, 1], best[last, 2] = cost, y, x, turn


@inline
def _gather(pyramid: Pyramid, level: int, y: int, x: int, steps: np.ndarray, template: np.ndarray) -> None:
    start, rows, columns = pyramid.shapes[level, 0], pyramid.shapes[level, 1], pyramid.shapes[level, 2]
    data, counts, channels, half = pyramid.data, pyramid.counts, pyramid.means.shape[1], (1 << 2 * level) / 2
    for row in range(len(steps)):
        for column in range(len(steps)):
            v, u = y + steps[row, column, 0], x + steps[row, column, 1]
            inside = 0 <= v < rows and 0 <= u < columns
            cell = start + v * columns + u if inside else 0
            wanted = 255 if inside and counts[np.uint64(cell)] >= half else 0
            for channel in range(channels):
                lane = np.uint64(column * channels + channel)
                template[0, row, lane], template[1, row, lane] = data[np.uint64(cell * channels + channel)], wanted


@inline
def _copy(pyramid: Pyramid, donor: int, y: int, x: int) -> None:
    """Give a pixel its donor's value, and add that to the cell over it at each level."""
    shapes, means, counts = pyramid.shapes, pyramid.means, pyramid.counts
    for level in range(len(shapes)):
        cell = shapes[level, 0] + (y >> level) * shapes[level, 2] + (x >> level)
        counts[cell] += 1
        for channel in range(means.shape[1]):
            means[cell, channel] += (means[donor, channel] - means[cell, channel]) / counts[cell]
            pyramid.data[cell * means.shape[1] + channel] = int(min(max(means[cell, channel] + 0.5, 0.0), 255.0))
