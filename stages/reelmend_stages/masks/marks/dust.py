"""Dust of a few pixels on a large scan, which the reduced picture does not show.

The network is too slow for the whole scan. So each point that stands out, and is missing from a neighbour, is cut out
at full size, and the network looks at a mosaic of these patches.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from reelmend import Flow
from reelmend_stages.kernels.compiled import kernel, leaf
from reelmend_stages.kernels.lanes import read, store
from reelmend_stages.masks.marks.candidates import Candidates
from reelmend_stages.masks.marks.exposure import Exposure
from reelmend_stages.masks.marks.features import Reference, make_features
from reelmend_stages.masks.marks.network import Answer
from reelmend_stages.masks.marks.read import read_candidates

_RADIUS = 4  # pixels from a point to the eight round it that it is compared with
_FAINTEST = 5  # levels beyond the grain's range
_SLIP = 4  # pixels by which flow that was measured on a far smaller picture may err
_LANES = 64
_PATCH, _ACROSS = 32, 8
_MOST_PATCHES = 64
_NO_FLOW = Flow(np.zeros((1, 1, 2), np.float32), (1, 1))


class Points(NamedTuple):
    """The pixels of a frame that are brighter than all of a ring round them, or darker."""

    luma: np.ndarray
    heights: np.ndarray
    """By how much each pixel is. It is 0 where the ring would leave the picture."""

    @classmethod
    def of(cls, luma: np.ndarray) -> Points:
        heights = np.empty(luma.shape, np.uint8)
        if min(luma.shape) >= 2 * _PATCH:
            _measure_heights(luma, heights)
        heights[:_RADIUS] = heights[-_RADIUS:] = heights[:, :_RADIUS] = heights[:, -_RADIUS:] = 0
        return cls(luma, heights)

    def places(self) -> np.ndarray:
        """(points, 2) rows and columns of those that stand clear of the grain."""
        (rows, columns), span = self.luma.shape, 2 * _RADIUS
        corners = [(y, x) for y in (0, _RADIUS, span) for x in (0, _RADIUS, span) if not y == x == _RADIUS]
        ring = [self.luma[y : rows - span + y : 16, x : columns - span + x : 16] for y, x in corners]
        least = _FAINTEST + int(np.median(np.ptp(ring, axis=0)))
        return np.stack(np.divmod(np.flatnonzero(self.heights > least), columns), axis=1)


Side = Sequence[tuple[Points, Flow]]


def find_dust(own: Points, before: Side, after: Side, settled: np.ndarray) -> Candidates:
    """Given two exposures or more, nearest first. Nothing is sought in the mask `settled`."""
    corners = _patches(own, [*before[:1], *after[:1]], settled)
    if not len(corners):
        return Candidates.none()

    def mosaic(luma: np.ndarray, moved: np.ndarray, slip: int) -> np.ndarray:
        tiles = np.zeros((-(-len(corners) // _ACROSS) * _PATCH, _ACROSS * _PATCH), np.uint8)
        _cut_patches(own.luma, corners, luma, moved, slip, tiles)
        return tiles

    def reference(other: Points, flow: Flow) -> Reference:
        moved = corners + _vectors(flow, corners + _PATCH // 2)
        return Reference(Exposure.of_planes(mosaic(other.luma, moved, _SLIP)), _NO_FLOW)

    tiles = mosaic(own.luma, corners, 0)
    earlier, later = ([reference(*pair) for pair in side] for side in (before, after))
    found = read_candidates(Answer(make_features(Exposure.of_planes(tiles), earlier, later)), tiles)
    return _placed(found, corners)


def _patches(own: Points, nearest: Side, settled: np.ndarray) -> np.ndarray:
    """The top left corners of patches round the points that have least in common with the nearest exposures."""
    if min(own.luma.shape) < 2 * _PATCH:
        return np.empty((0, 2), np.int64)
    places = own.places()
    places = places[~settled[places[:, 0], places[:, 1]]]
    heights, twins = own.heights[places[:, 0], places[:, 1]], np.empty((len(nearest), len(places)), np.int64)
    for (other, flow), found in zip(nearest, twins, strict=True):
        _highest_near(other.heights, places + _vectors(flow, places), found)
    lone = 2 * twins.min(axis=0) < heights
    places = places[lone][np.argsort((twins.max(axis=0) - heights)[lone], kind="stable")]
    chosen: list[np.ndarray] = []
    while len(places) and len(chosen) < _MOST_PATCHES:
        chosen.append(places[0] - _PATCH // 2)
        places = places[np.abs(places - places[0]).max(axis=1) > _PATCH // 4]
    return np.array(chosen, np.int64).reshape(-1, 2).clip(0, np.subtract(own.luma.shape, _PATCH))


def _vectors(flow: Flow, places: np.ndarray) -> np.ndarray:
    """Whole rows and columns."""
    cells = places * flow.vectors.shape[:2] // flow.shape
    return np.rint(np.nan_to_num(flow.vectors[cells[:, 0], cells[:, 1], ::-1])).astype(np.int64)


def _placed(found: Candidates, corners: np.ndarray) -> Candidates:
    """In the scan, those of the mosaic's candidates that lie wholly within one patch."""
    starts, stops = found.traits["box"][:, :2], found.traits["box"][:, 2:]
    tiles = starts // _PATCH
    indices = tiles @ (_ACROSS, 1)
    fits = (indices < len(corners)) & ((starts > tiles * _PATCH) & (stops < (tiles + 1) * _PATCH)).all(axis=1)
    placed = found.only(fits).moved(corners[indices[fits]] - tiles[fits] * _PATCH)
    placed.traits["is_line"] = False
    return placed


@leaf
def _lanes(luma: np.ndarray, at: int) -> Any:
    return read(luma, at, _LANES, np.uint8)


@kernel
def _measure_heights(luma: np.ndarray, heights: np.ndarray) -> None:
    """As one long row, so those at the sides come out wrong."""
    down = _RADIUS * luma.shape[1]
    stop = luma.size - down - _RADIUS
    for start in range(down + _RADIUS, stop, _LANES):
        at = min(start, stop - _LANES)
        own, left, right = _lanes(luma, at), _lanes(luma, at - _RADIUS), _lanes(luma, at + _RADIUS)
        highest, lowest = max(left, right), min(left, right)
        for across in range(-_RADIUS, _RADIUS + 1, _RADIUS):
            above, below = _lanes(luma, at + across - down), _lanes(luma, at + across + down)
            highest, lowest = max(highest, max(above, below)), min(lowest, min(above, below))
        store(heights, at, max(max(own, highest) - highest, lowest - min(own, lowest)))


@kernel
def _highest_near(heights: np.ndarray, places: np.ndarray, found: np.ndarray) -> None:
    """Within `_SLIP` and one pixel more of each place, which is first brought that far inside the picture."""
    reach = _SLIP + 1
    for index in range(len(places)):
        top = min(max(places[index, 0] - reach, 0), heights.shape[0] - 2 * reach - 1)
        left = min(max(places[index, 1] - reach, 0), heights.shape[1] - 2 * reach - 1)
        highest = 0
        for y in range(2 * reach + 1):
            for x in range(2 * reach + 1):
                highest = max(highest, heights[np.uint64(top + y), np.uint64(left + x)])
        found[index] = highest


@kernel
def _cut_patches(
    own: np.ndarray, corners: np.ndarray, other: np.ndarray, moved: np.ndarray, slip: int, tiles: np.ndarray
) -> None:
    """Copy the patch of `other` within `slip` of each moved corner that best matches that of `own`."""
    for index in range(len(corners)):
        wanted = own[corners[index, 0] :, corners[index, 1] :]
        least, best_top, best_left = 1 << 30, 0, 0
        for down in range(-slip, slip + 1):
            for across in range(-slip, slip + 1):
                top = min(max(moved[index, 0] + down, 0), other.shape[0] - _PATCH)
                left = min(max(moved[index, 1] + across, 0), other.shape[1] - _PATCH)
                cost = 16 * (abs(down) + abs(across))  # in an empty sky, the flow is right
                for y in range(_PATCH):
                    one, two = wanted[y], other[top + y, left:]
                    for x in range(_PATCH):
                        cost += int(abs(np.int32(one[x]) - np.int32(two[x])))
                if cost < least:
                    least, best_top, best_left = cost, top, left
        for y in range(_PATCH):
            for x in range(_PATCH):
                tiles[index // _ACROSS * _PATCH + y, index % _ACROSS * _PATCH + x] = other[best_top + y, best_left + x]
