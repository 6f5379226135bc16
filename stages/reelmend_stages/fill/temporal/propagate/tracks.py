"""Follow a box from frame to frame, and choose the frames that uncover its hole."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from itertools import pairwise
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.fill.temporal.propagate.frame_motion import FrameMotion
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.sampling import pixel_grid
from reelmend_stages.kernels.compiled import kernel
from reelmend_stages.kernels.lanes import load, part, store

CELL = 4
"""Pixels between the points that are tracked; the flow is no finer."""

_SPACING = 1.8  # each frame looked at is this much further than the last
_VIEWS = 2  # of each pixel, on each side
_LEAST_NEW = 0.12  # share of the hole that a frame must add a second view of, to be worth fetching
_CLEAR = 3  # pixels from the other frame's hole, within which a point counts as hidden


class Track(NamedTuple):
    """Where the centres of a box's cells lie in another frame."""

    frame: int
    steps: int
    points: np.ndarray
    """(rows, columns, 2) float32 x and y."""
    slip: np.ndarray
    """Pixels by which the flow back missed, summed along the way."""
    rigid: bool
    """Whether it follows the camera alone, and so keeps straight whatever stands still behind things that move."""


def cell_centres(box: Box) -> np.ndarray:
    """The cells start at the box's corner, and the last may overhang it."""
    corner = np.array([box.left, box.top], np.float32) + np.float32((CELL - 1) / 2)
    return pixel_grid([-(-side // CELL) for side in box.shape]) * np.float32(CELL) + corner  # type: ignore[arg-type]


def follow(
    start: np.ndarray, frames: Iterable[int], motion: Callable[[int, int], FrameMotion], *, rigid: bool
) -> Iterator[Track]:
    """Track points from the first of `frames` to each of the others. Positions are composed, so nothing blurs."""
    points, slip = start, np.zeros(start.shape[:2], np.float32)
    for steps, (last, frame) in enumerate(pairwise(frames), 1):
        flow, spacing, camera = motion(last, frame - last)
        if rigid:
            points = cv2.transform(points, camera)
        else:
            points, slip = points.copy(), slip.copy()
            _move(points, slip, flow, *spacing)
        yield Track(frame, steps, points, slip, rigid)


def select_references(
    wanted: np.ndarray, tracks: Iterator[Track], clearance: Callable[[int], np.ndarray]
) -> list[Track]:
    """The few of `tracks` that show something of the `wanted` cells that nearer ones do not."""
    cells = np.flatnonzero(wanted)
    views, chosen, due, track = np.zeros(len(cells), np.int64), [], 1.0, None
    for track in tracks:
        if track.steps >= due:
            due = track.steps * _SPACING
            added, is_hopeless = _count_views(
                track.points.reshape(-1, 2), cells, clearance(track.frame), views, _LEAST_NEW
            )
            chosen += [track] * added
            if is_hopeless:
                return chosen
    if track and not (chosen and chosen[-1] is track):
        chosen += [track] * _count_views(track.points.reshape(-1, 2), cells, clearance(track.frame), views, _LEAST_NEW)[
            0
        ]
    return chosen


@kernel
def _move(points: np.ndarray, slip: np.ndarray, flow: np.ndarray, across: np.float32, down: np.float32) -> None:
    """One step, in place, along a `FrameMotion`'s flow. It is read bilinearly, two vectors to a load."""
    rows, columns, _ = flow.shape
    step, half = np.empty(4, np.float32), np.float32(0.5)
    per_column, per_row = np.float32(1) / across, np.float32(1) / down
    for row in range(points.shape[0]):
        for column in range(points.shape[1]):
            x, y = points[row, column, 0], points[row, column, 1]
            u = min(max((x + half) * per_column - half, np.float32(0)), np.float32(columns - 2))
            v = min(max((y + half) * per_row - half, np.float32(0)), np.float32(rows - 2))
            at = 4 * (int(v) * columns + int(u))
            pair = load(flow, at) + (v - np.float32(int(v))) * (load(flow, at + 4 * columns) - load(flow, at))
            left, right = part(pair, 0, 4, 1), part(pair, 4, 8, 1)
            store(step, 0, left + (u - np.float32(int(u))) * (right - left))
            points[row, column, 0], points[row, column, 1] = x + step[0], y + step[1]
            slip[row, column] += step[2]


@kernel
def _count_views(
    points: np.ndarray, cells: np.ndarray, clearance: np.ndarray, views: np.ndarray, least: float
) -> tuple[bool, bool]:
    """Add a frame to the `views` of each cell, if it shows enough that is new.

    Return whether it did, and whether too little is still wanted, and still near the frame, to look any further.
    """
    rows, columns = clearance.shape
    shown, gain, hope = np.empty(len(cells), np.int64), 0, 0
    for index in range(len(cells)):
        x, y = points[cells[index], 0] + 0.5, points[cells[index], 1] + 0.5
        shown[index] = 0 <= x < columns and 0 <= y < rows and clearance[int(y), int(x)] > _CLEAR
        gain += shown[index] * max(_VIEWS - views[index], 0)
    is_added = gain > 0 and gain >= least * len(cells)
    for index in range(len(cells)):
        views[index] += shown[index] and is_added
        x, y = points[cells[index], 0], points[cells[index], 1]
        if -columns / 4 < x < 1.25 * columns and -rows / 4 < y < 1.25 * rows:
            hope += max(_VIEWS - views[index], 0)
    return is_added, hope < least * len(cells)
