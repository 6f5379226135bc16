"""Dust of a few pixels on a large scan, which the reduced picture does not show.

The network is too slow for the whole scan. So each point that stands out, and is missing from a neighbour, is cut out
at full size, and the network looks at a mosaic of these patches.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Flow
from reelmend_stages.kernels.compiled import kernel
from reelmend_stages.masks.marks.candidates import Candidates
from reelmend_stages.masks.marks.exposure import Exposure
from reelmend_stages.masks.marks.features import Reference, make_features
from reelmend_stages.masks.marks.network import Answer
from reelmend_stages.masks.marks.read import read_candidates

_RING = np.zeros((7, 7), np.uint8)
_RING[::3, ::3], _RING[3, 3] = 1, 0
_FAINTEST = 10  # levels beyond the grain's range
_SLIP = 4  # pixels by which flow that was measured on a far smaller picture may err
_CELL = 4
_PATCH, _ACROSS = 32, 8
_MOST_PATCHES = 64
_NO_FLOW = Flow(np.zeros((1, 1, 2), np.float32), (1, 1))


class Points(NamedTuple):
    """The pixels of a frame that are brighter than all of a ring round them, or darker."""

    luma: np.ndarray
    places: np.ndarray
    """(points, 2) rows and columns."""
    heights: np.ndarray
    nearby: np.ndarray
    """For each cell, the most by which a pixel within `_SLIP` of it stands out."""

    @classmethod
    def of(cls, luma: np.ndarray) -> Points:
        highest, lowest = cv2.dilate(luma, _RING), cv2.erode(luma, _RING)
        heights = cv2.max(cv2.subtract(luma, highest), cv2.subtract(lowest, luma))
        least = _FAINTEST + int(np.median(highest[::16, ::16] - lowest[::16, ::16]))
        nearby = cv2.dilate(heights, np.ones((2 * _SLIP + _CELL - 1,) * 2, np.uint8))[
            _CELL // 2 :: _CELL, _CELL // 2 :: _CELL
        ]
        ys, xs = np.divmod(np.flatnonzero(heights > least), luma.shape[1])
        return cls(luma, np.stack([ys, xs], axis=1), heights[ys, xs], nearby.copy())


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
    twins = []
    for other, flow in nearest:
        cells = ((own.places + _vectors(flow, own.places)) // _CELL).clip(0, np.subtract(other.nearby.shape, 1))
        twins.append(other.nearby[cells[:, 0], cells[:, 1]].astype(int))
    lone = (2 * np.min(twins, axis=0) < own.heights) & ~settled[own.places[:, 0], own.places[:, 1]]
    places = own.places[lone][np.argsort((np.max(twins, axis=0) - own.heights)[lone], kind="stable")]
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
