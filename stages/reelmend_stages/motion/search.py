"""Optical flow by dense inverse search (Kroeger, Timofte, Dai and Van Gool, 2016), on a coarse grid.

Overlapping patches are each aligned by inverse compositional steps, from coarse to fine, and take a neighbour's vector
where it fits better. It is several times as fast as OpenCV's, because a patch's row is one vector register,
pyramids are shared between flows, and no flow finer than its users read is worked out.
"""

from __future__ import annotations

from functools import cache
from typing import Any, NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.resizing import halve
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import (
    WIDTH,
    any_of,
    bits_of,
    cast,
    each,
    join,
    load,
    lowest_bit,
    part,
    read,
    store,
    total,
    where,
)

_PATCH, _STRIDE = WIDTH, WIDTH // 2
RIM = 12
"""Pixels of repeated edge round each level, so that a patch may leave the picture."""
_COARSEST = 12  # pixels; the longer side of the smallest level is at least this
_STEPS = 8  # for each patch in each pass
_SETTLED = 0.06  # pixels; a shorter step is the last
_ALIKE = 0.4  # pixels; a neighbour's vector this near to a patch's own is not worth trying
_DAMPING = 8.0  # levels squared; keeps a patch with no detail but grain at the vector that it was given
_UNEXPLAINED = 0.7  # of its detail; a patch with no better match is flat or dirty, and would only wander off
_LONGEST_STEP = np.float32(_STRIDE / 2)
_GRAIN = 4  # levels; a cell that fits this well is not told apart from one that fits exactly


_LANES = 32  # patches that are worked on together
_NUMBERS, _SUMS = np.arange(_LANES, dtype=np.int32), 4 * _LANES
_DETAIL, _MEAN_X, _MEAN_Y, _XX, _XY, _YY = range(_TRAITS := 6)
"""A patch's traits: its squared error against a flat one, its mean gradient, and the inverse of its Hessian."""
_X, _Y, _BESIDE, _ABOVE = 6, 7, 8, 10  # its vector, and the x of its neighbours', each of which its y follows
_TOP, _LEFT, _RIGHT, _LOWER = range(12, _FACTS := 16)


class _Room(NamedTuple):
    """What is known of the patch in each lane."""

    table: np.ndarray
    """(`_FACTS`, lanes)"""
    places: np.ndarray
    """(2, lanes) flat corners: the patch's own, and where it is compared."""
    sums: np.ndarray
    """(lanes, 4) from `patch_sums`."""


class Level(NamedTuple):
    """One size of a picture, as flat float32 with `RIM` pixels round it."""

    luma: np.ndarray
    across: np.ndarray
    """Its gradient, in levels a pixel."""
    down: np.ndarray
    rows: int
    columns: int
    tops: np.ndarray
    """Of each row of patches, counting the rim."""
    lefts: np.ndarray
    traits: np.ndarray
    """(rows, columns, `_TRAITS`) of the patches."""


def build_pyramid(luma: np.ndarray) -> list[Level]:
    """From half the size of 8-bit `luma` downwards. It is empty for a picture too small to search."""
    levels: list[Level] = []
    while min(luma.shape) >= 2 * _PATCH and max(luma.shape) >= 2 * _COARSEST:
        luma = halve(luma)
        rows, columns = luma.shape
        padded = cv2.copyMakeBorder(luma, RIM, RIM, RIM, RIM, cv2.BORDER_REPLICATE).astype(np.float32)
        across, down = (cv2.Sobel(padded, -1, x, 1 - x, scale=1 / 8).reshape(-1) for x in (1, 0))
        tops, lefts = _corners(rows), _corners(columns)
        traits = np.empty((len(tops), len(lefts), _TRAITS), np.float32)
        levels.append(Level(padded.reshape(-1), across, down, rows, columns, tops, lefts, traits))
        _describe_patches(levels[-1])
    return levels


@cache
def _corners(side: int) -> np.ndarray:
    count = -(-side // _STRIDE)
    return RIM + (2 * np.arange(count) + 1) * side // (2 * count) - _PATCH // 2


class _Cover(NamedTuple):
    """Along one side, how the patches lie over the cells of 2x2 pixels."""

    patches: np.ndarray
    """The two over each cell."""
    cells: np.ndarray
    """The first of the four or fewer under each patch."""


@cache
def _cover(side: int) -> _Cover:
    count = len(_corners(side))
    before = ((2 * np.arange(side // 2) + 1) * 2 * count - side) // (2 * side)
    return _Cover((before[:, None] + (0, 1)).clip(0, count - 1), np.searchsorted(before, np.arange(count) - 1))


def search_flow(source: list[Level], target: list[Level]) -> np.ndarray:
    """(rows, columns, 2) float32 x and y, in pixels of the largest level, on a grid of half its size."""
    flow = np.zeros((1, 1, 2), np.float32)
    for own, other in zip(source[::-1], target[::-1], strict=True):
        patches = cv2.resize(flow, own.traits.shape[1::-1]) * np.float32(2)
        _align_patches(own, other.luma, patches)
        flow = np.empty((own.rows // 2, own.columns // 2, 2), np.float32)
        weights = np.empty((*patches.shape[:2], 16), np.float32)
        _blend_patches(own, other.luma, patches, _cover(own.rows), _cover(own.columns), weights, flow)
    return flow


@kernel
def _describe_patches(level: Level) -> None:
    for row in range(level.traits.shape[0]):
        for column in range(level.traits.shape[1]):
            top, left = level.tops[np.uint64(row)], level.lefts[np.uint64(column)]
            sums = squares = sum_x = sum_y = xx = xy = yy = each(0)
            for y in range(top, top + _PATCH):
                at = y * (level.columns + 2 * RIM) + left
                luma, across, down = load(level.luma, at) - 128, load(level.across, at), load(level.down, at)
                sums, squares, sum_x, sum_y = sums + luma, squares + luma * luma, sum_x + across, sum_y + down
                xx, xy, yy = xx + across * across, xy + across * down, yy + down * down
            mean_x, mean_y = total(sum_x) / _PATCH**2, total(sum_y) / _PATCH**2
            a, c = total(xx) - _PATCH**2 * mean_x**2 + _DAMPING, total(yy) - _PATCH**2 * mean_y**2 + _DAMPING
            b = total(xy) - _PATCH**2 * mean_x * mean_y
            detail, scale = total(squares) - total(sums) ** 2 / _PATCH**2, 1 / (a * c - b * b)
            for index, value in enumerate((detail, mean_x, mean_y, c * scale, -b * scale, a * scale)):
                level.traits[row, column, index] = value


@kernel
def _align_patches(level: Level, other: np.ndarray, patches: np.ndarray) -> None:
    """Improve the vector of each patch in place, in one pass forwards and one back.

    A patch looks only at the two before it, so those along a diagonal are worked on together, one in each lane.
    """
    rows, columns, _ = patches.shape
    table, sums = np.zeros((_FACTS, _LANES), np.float32), np.zeros((_LANES, 4), np.float32)
    room = _Room(table, np.zeros((2, _LANES), np.int32), sums)
    for step in (1, -1):
        for band in range(0, rows, _LANES):
            for diagonal in range(columns + min(_LANES, rows - band) - 1):
                first, stop = max(diagonal - columns + 1, 0), min(diagonal + 1, _LANES, rows - band)
                row, column = (band, diagonal) if step > 0 else (rows - 1 - band, columns - 1 - diagonal)
                for lane in range(first, stop):
                    _fetch(level, patches, row + step * lane, column - step * lane, step, room, np.uint64(lane))
                lanes = read(_NUMBERS, 0, _LANES, np.int32)
                _improve(level, other, (lanes >= first) & (lanes < stop), step > 0, room)
                for lane in range(first, stop):
                    r, c, at = np.uint64(row + step * lane), np.uint64(column - step * lane), np.uint64(lane)
                    patches[r, c, 0], patches[r, c, 1] = table[_X, at], table[_Y, at]


@leaf
def _fetch(level: Level, patches: np.ndarray, row: int, column: int, step: int, room: _Room, lane: np.uint64) -> None:
    """Indices are unsigned, so that none is checked for a wrap. At an edge, a patch is its own neighbour."""
    r, c, table = np.uint64(row), np.uint64(column), room.table
    v = np.uint64(min(max(row - step, 0), patches.shape[0] - 1))
    u = np.uint64(min(max(column - step, 0), patches.shape[1] - 1))
    for axis in range(2):
        table[_X + axis, lane] = patches[r, c, axis]
        table[_BESIDE + axis, lane], table[_ABOVE + axis, lane] = patches[r, u, axis], patches[v, c, axis]
    for trait in range(_TRAITS):
        table[trait, lane] = level.traits[r, c, trait]
    table[_TOP, lane], table[_LEFT, lane] = level.tops[r], level.lefts[c]


@leaf
def _fact(room: _Room, row: int) -> Any:
    return read(room.table, row * _LANES, _LANES, np.float32)


@leaf
def _differs(room: _Room, neighbour: int, x: Any, y: Any) -> Any:
    return abs(_fact(room, neighbour) - x) + abs(_fact(room, neighbour + 1) - y) > _ALIKE


@leaf
def _improve(level: Level, other: np.ndarray, is_used: Any, is_first: bool, room: _Room) -> None:
    """Take a neighbour's vector where it fits better. Then take Gauss-Newton steps for as long as the error falls."""
    x, y, is_new = _fact(room, _X), _fact(room, _Y), is_used & is_first
    is_doubted = is_used & (_differs(room, _BESIDE, x, y) | _differs(room, _ABOVE, x, y))
    error, pull_x, pull_y = _compare(level, other, is_new | is_doubted, x, y, room)
    for neighbour in (_BESIDE, _ABOVE):
        to_x, to_y = _fact(room, neighbour), _fact(room, neighbour + 1)
        is_tried = is_used & _differs(room, neighbour, x, y)
        theirs, their_x, their_y = _compare(level, other, is_tried, to_x, to_y, room)
        wins = is_tried & (theirs < error)
        x, y, error, is_new = where(wins, to_x, x), where(wins, to_y, y), where(wins, theirs, error), is_new | wins
        pull_x, pull_y = where(wins, their_x, pull_x), where(wins, their_y, pull_y)
    xx, xy, yy, goes_on = _fact(room, _XX), _fact(room, _XY), _fact(room, _YY), is_new
    for _ in range(_STEPS):
        step_x, step_y = xx * pull_x + xy * pull_y, xy * pull_x + yy * pull_y
        length = abs(step_x) + abs(step_y)
        share, is_last = min(_LONGEST_STEP / length, 1), goes_on & (length < _SETTLED)
        to_x, to_y, goes_on = x - share * step_x, y - share * step_y, goes_on & ~is_last
        x, y = where(is_last, to_x, x), where(is_last, to_y, y)
        if not any_of(goes_on):
            break
        theirs, pull_x, pull_y = _compare(level, other, goes_on, to_x, to_y, room)
        goes_on &= theirs < error
        x, y, error = where(goes_on, to_x, x), where(goes_on, to_y, y), where(goes_on, theirs, error)
    is_kept = is_new & (error < _UNEXPLAINED * _fact(room, _DETAIL))
    store(room.table, _X * _LANES, where(is_kept, x, _fact(room, _X)))
    store(room.table, _Y * _LANES, where(is_kept, y, _fact(room, _Y)))


@leaf
def _compare(level: Level, other: np.ndarray, is_wanted: Any, x: Any, y: Any, room: _Room) -> tuple[Any, Any, Any]:
    """Patches against `other`, moved by (x, y): the squared error, and the error times each gradient, less means."""
    line, top, left = level.columns + 2 * RIM, _fact(room, _TOP), _fact(room, _LEFT)
    u, v = min(max(left + x, 0), line - _PATCH - 1), min(max(top + y, 0), level.rows + 2 * RIM - _PATCH - 1)
    column, row = cast(u, np.int32), cast(v, np.int32)
    store(room.table, _RIGHT * _LANES, u - cast(column, np.float32))
    store(room.table, _LOWER * _LANES, v - cast(row, np.float32))
    store(room.places, 0, cast(top, np.int32) * line + cast(left, np.int32))
    store(room.places, _LANES, row * line + column)
    wanted = bits_of(is_wanted)
    while wanted:
        lane, wanted = np.uint64(lowest_bit(wanted)), wanted & (wanted - 1)
        own, at, right, lower = (
            room.places[0, lane],
            room.places[1, lane],
            room.table[_RIGHT, lane],
            room.table[_LOWER, lane],
        )
        store(room.sums, 4 * np.int64(lane), patch_sums(level, other, own, at, right, lower))
    sums = read(room.sums, 0, _SUMS, np.float32)
    offset = part(sums, 0, _SUMS, 4)
    return (
        part(sums, 1, _SUMS, 4) - offset * offset * (1 / _PATCH**2),
        part(sums, 2, _SUMS, 4) - offset * _fact(room, _MEAN_X),
        part(sums, 3, _SUMS, 4) - offset * _fact(room, _MEAN_Y),
    )


@leaf
def patch_sums(level: Level, other: np.ndarray, own: int, at: int, right: float, lower: float) -> Any:
    """The patch with the flat corner `own` against that of `other` at `at`, moved by these fractions of a pixel.

    The four lanes sum the error, its square, and its products with the gradients across and down.
    """
    line, near = level.columns + 2 * RIM, load(other, at)
    upper = near + right * (load(other, at + 1) - near)
    errors = squares = pull_x = pull_y = each(0)
    for row in range(_PATCH):
        near, mine = load(other, at + (row + 1) * line), own + row * line
        below = near + right * (load(other, at + (row + 1) * line + 1) - near)
        error = upper + lower * (below - upper) - load(level.luma, mine)
        errors, squares = errors + error, squares + error * error
        pull_x, pull_y = pull_x + error * load(level.across, mine), pull_y + error * load(level.down, mine)
        upper = below
    sums = join(join(errors, squares), join(pull_x, pull_y))
    pairs = part(sums, 0, 32, 2) + part(sums, 1, 32, 2)
    fours = part(pairs, 0, 16, 2) + part(pairs, 1, 16, 2)
    return part(fours, 0, 8, 2) + part(fours, 1, 8, 2)


@leaf
def _place(level: Level, top: int, left: int, x: np.float32, y: np.float32) -> tuple[int, np.float32, np.float32]:
    """Where a patch's corner lies when moved, kept within the rim: its flat index and its fractions of a pixel."""
    u = min(max(np.float32(left) + x, np.float32(0)), np.float32(level.columns + 2 * RIM - _PATCH - 1))
    v = min(max(np.float32(top) + y, np.float32(0)), np.float32(level.rows + 2 * RIM - _PATCH - 1))
    column, row = int(u), int(v)
    return row * (level.columns + 2 * RIM) + column, u - np.float32(column), v - np.float32(row)


@leaf
def _four_rows(plane: np.ndarray, at: int, step: int) -> Any:
    first, second = load(plane, at), load(plane, at + step)
    return join(join(first, second), join(load(plane, at + 2 * step), load(plane, at + 3 * step)))


@leaf
def _squares(plane: np.ndarray, at: int, line: int) -> tuple[Any, Any, Any, Any]:
    """The upper left, upper right, lower left and lower right pixels of a patch's 16 squares of 2x2."""
    upper, lower = _four_rows(plane, at, 2 * line), _four_rows(plane, at + line, 2 * line)
    return part(upper, 0, 32, 2), part(upper, 1, 32, 2), part(lower, 0, 32, 2), part(lower, 1, 32, 2)


@kernel
def _blend_patches(
    level: Level,
    other: np.ndarray,
    patches: np.ndarray,
    down: _Cover,
    across: _Cover,
    weights: np.ndarray,
    flow: np.ndarray,
) -> None:
    """Give each cell of 2x2 pixels the vectors of the four patches over it, each weighed by how well it fits there."""
    rows, columns, _ = patches.shape
    line, half = level.columns + 2 * RIM, np.float32(0.5)
    for row in range(rows):
        for column in range(columns):
            top, left = RIM + 2 * down.cells[row], RIM + 2 * across.cells[column]
            at, right, below = _place(level, top, left, patches[row, column, 0] + half, patches[row, column, 1] + half)
            seen, own = _squares(other, at, line), _squares(level.luma, top * line + left, line)
            upper, lower = seen[0] + right * (seen[1] - seen[0]), seen[2] + right * (seen[3] - seen[2])
            error = upper + below * (lower - upper) - (own[0] + own[1] + own[2] + own[3]) * 0.25
            store(weights, 16 * (row * columns + column), 1 / max(abs(error), _GRAIN))
    for row in range(flow.shape[0]):
        for column in range(flow.shape[1]):
            sum_x = sum_y = weight = np.float32(0)
            for patch in range(4):
                r, c = np.uint64(down.patches[row, patch // 2]), np.uint64(across.patches[column, patch % 2])
                share = weights[r, c, np.uint64(4 * (row - down.cells[r]) + column - across.cells[c])]
                sum_x, sum_y, weight = (
                    sum_x + share * patches[r, c, 0],
                    sum_y + share * patches[r, c, 1],
                    weight + share,
                )
            flow[row, column, 0], flow[row, column, 1] = sum_x / weight, sum_y / weight
