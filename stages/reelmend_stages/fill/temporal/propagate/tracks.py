"""Follow a box from frame to frame, and choose the frames that uncover its hole."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Flow
from reelmend_stages.fill.temporal.propagate.frame_motion import FrameMotion
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.sampling import pixel_grid
from reelmend_stages.kernels.compiled import kernel, leaf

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
    start: np.ndarray, frames: range, motion: Callable[[int, int], FrameMotion], *, rigid: bool
) -> Iterator[Track]:
    """Track points from the first of `frames` to each of the others. Positions are composed, so nothing blurs."""
    points, slip, step = start, np.zeros(start.shape[:2], np.float32), frames.step
    for steps, frame in enumerate(frames[1:], 1):
        if rigid:
            points = cv2.transform(points, motion(frame - step, step).camera)
        else:
            points, slip = _moved(
                points, slip, *_gridded(motion(frame - step, step).flow), motion(frame, -step).flow.vectors
            )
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
            added, is_hopeless = _count_views(track.points, cells, clearance(track.frame), views, _LEAST_NEW)
            chosen += [track] * added
            if is_hopeless:
                return chosen
    if track and not (chosen and chosen[-1] is track):
        chosen += [track] * _count_views(track.points, cells, clearance(track.frame), views, _LEAST_NEW)[0]
    return chosen


def _gridded(flow: Flow) -> tuple[np.ndarray, np.float32, np.float32]:
    rows, columns, _ = flow.vectors.shape
    return flow.vectors, np.float32(columns / flow.shape[1]), np.float32(rows / flow.shape[0])


@kernel
def _moved(
    points: np.ndarray, slip: np.ndarray, onward: np.ndarray, across: np.float32, down: np.float32, back: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """One step along a flow that has `across` and `down` vectors to a pixel."""
    moved, slipped, half = np.empty_like(points), np.empty_like(slip), np.float32(0.5)
    for row in range(points.shape[0]):
        for column in range(points.shape[1]):
            x, y = points[row, column, 0], points[row, column, 1]
            step_x, step_y = vector_at(onward, (y + half) * down - half, (x + half) * across - half)
            x, y = x + step_x, y + step_y
            back_x, back_y = vector_at(back, (y + half) * down - half, (x + half) * across - half)
            moved[row, column, 0], moved[row, column, 1] = x, y
            slipped[row, column] = slip[row, column] + np.sqrt((step_x + back_x) ** 2 + (step_y + back_y) ** 2)
    return moved, slipped


@leaf
def vector_at(grid: np.ndarray, y: np.float32, x: np.float32) -> tuple[np.float32, np.float32]:
    """Bilinearly, from (rows, columns, 2). The edge is repeated."""
    y = min(max(y, np.float32(0)), np.float32(grid.shape[0] - 1))
    x = min(max(x, np.float32(0)), np.float32(grid.shape[1] - 1))
    top, left = np.uint32(y), np.uint32(x)
    bottom, right = np.uint32(min(top + 1, grid.shape[0] - 1)), np.uint32(min(left + 1, grid.shape[1] - 1))
    down, across = y - np.float32(top), x - np.float32(left)
    corner = down * across
    a, b, c = np.float32(1) - down - across + corner, across - corner, down - corner
    return (
        a * grid[top, left, 0] + b * grid[top, right, 0] + c * grid[bottom, left, 0] + corner * grid[bottom, right, 0],
        a * grid[top, left, 1] + b * grid[top, right, 1] + c * grid[bottom, left, 1] + corner * grid[bottom, right, 1],
    )


@kernel
def _count_views(
    points: np.ndarray, cells: np.ndarray, clearance: np.ndarray, views: np.ndarray, least: float
) -> tuple[bool, bool]:
    """Add a frame to the `views` of each cell, if it shows enough that is new.

    Return whether it did, and whether too little is still wanted, and still near the frame, to look any further.
    """
    rows, columns = clearance.shape
    flat, shown, gain, hope = points.reshape(-1, 2), np.zeros(len(cells), np.bool_), 0, 0
    for index in range(len(cells)):
        x, y = flat[cells[index], 0] + 0.5, flat[cells[index], 1] + 0.5
        shown[index] = 0 <= x < columns and 0 <= y < rows and clearance[int(y), int(x)] > _CLEAR
        gain += shown[index] * max(_VIEWS - views[index], 0)
    is_added = gain > 0 and gain >= least * len(cells)
    for index in range(len(cells)):
        views[index] += shown[index] and is_added
        x, y = flat[cells[index], 0], flat[cells[index], 1]
        if -columns / 4 < x < 1.25 * columns and -rows / 4 < y < 1.25 * rows:
            hope += max(_VIEWS - views[index], 0)
    return is_added, hope < least * len(cells)
