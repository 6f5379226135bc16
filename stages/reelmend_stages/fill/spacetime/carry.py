"""Carry real pixels into a frame's holes from the frames that show them, along the completed flow."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Picture
from reelmend_stages.analyse.flow import Flow
from reelmend_stages.boxes import Box
from reelmend_stages.fill.spacetime.membrane import depth_in, grown, spread
from reelmend_stages.fill.spacetime.tracks import lands_on, pixel_grid, residual_flow, sample
from reelmend_stages.levels import read_levels, whole_cells

_TRACK_STEP = 3  # pixels between the points that are tracked; the flow is no finer
_SPACING = 1.3  # each frame looked at is this much further than the last
_VIEWS = 2  # of each pixel, on each side
_NEWS = 0.03  # share of the hole that a frame must add a second view of, to be worth fetching
_ALIGNED_PIXELS = 120_000  # a larger crop is realigned at reduced size
_FEATHER = 4.0  # pixels over which a view fades in from the edge of what it shows
_GRAIN = 6.0  # levels squared; the least error of any view
_AGEING = 2.0  # levels squared of error for each frame of distance
_SLIPPING = 10.0  # levels squared for each pixel by which the flow there and back disagrees


class Track(NamedTuple):
    """Where a box's points lie in another frame."""

    frame: int
    steps: int
    vectors: np.ndarray
    """(rows, columns, 2) on a coarse grid over the box, in pixels."""
    slip: np.ndarray
    """Pixels by which the flow back missed, summed along the way."""


class View(NamedTuple):
    """Another frame's picture of a box."""

    levels: np.ndarray
    shown: np.ndarray
    """1 well inside what it shows, and 0 where it is masked or out of frame."""
    error: np.ndarray
    """The squared error to expect of it, in levels."""


def follow(box: Box, frame: int, last: int, flow: Callable[[int, int], Flow]) -> Iterator[Track]:
    """Track a box from `frame` to each frame in turn up to `last`. Positions are composed, so nothing blurs."""
    start, step = _points(box), 1 if last > frame else -1
    points, slip = start, np.zeros(start.shape[:2], np.float32)
    for number in range(frame, last, step):
        onward = _vectors_at(flow(number, step), points)
        points = points + onward
        missed = onward + _vectors_at(flow(number + step, -step), points)
        slip = slip + np.hypot(missed[..., 0], missed[..., 1])
        yield Track(number + step, abs(number + step - frame), points - start, slip)


def revealing(box: Box, hole: np.ndarray, tracks: Iterator[Track], mask: Callable[[int], np.ndarray]) -> list[Track]:
    """The few of `tracks` that show something of `hole` that nearer ones do not."""
    start, chosen, due = _points(box), [], 1.0
    wanted = sample(grown(hole, _TRACK_STEP).view(np.uint8), start - np.array([box.left, box.top], np.float32)) > 0
    views, track = np.zeros(wanted.shape, int), None

    def consider(track: Track) -> None:
        shown = wanted & ~grown(lands_on(mask(track.frame), start + track.vectors), 1)
        if (shown & (views == 0)).sum() + (shown & (views < _VIEWS)).sum() >= _NEWS * wanted.sum():
            chosen.append(track)
            views[shown] += 1

    for track in tracks:
        if track.steps >= due:
            consider(track)
            due = track.steps * _SPACING
            if (views[wanted] >= _VIEWS).all():
                return chosen
    if track and not (chosen and chosen[-1] is track):
        consider(track)
    return chosen


def look(levels: np.ndarray, hole: np.ndarray, box: Box, track: Track, picture: Picture, mask: np.ndarray) -> View:
    """What `picture` shows of a box whose own `levels` are known outside `hole`.

    Drift along the track is taken out, and brightness matched, by comparing the two round the hole.
    """
    grid = pixel_grid(box.shape)
    positions = grid + np.array([box.left, box.top], np.float32) + cv2.resize(track.vectors, box.shape[::-1])
    view, missing = _fetch(picture, mask, positions)
    positions = sample(positions - grid, grid + (drift := _drift(levels, view, hole | missing))) + grid + drift
    view, missing = _fetch(picture, mask, positions)
    ring = ~(hole | missing)
    if ring.any():
        view += np.median((levels - view)[ring][::7], axis=0)
    mismatch = spread(np.square(levels - view).mean(2), ring)
    slip = cv2.resize(track.slip, box.shape[::-1])
    error = cv2.blur(mismatch, (15, 15)) + _GRAIN + _AGEING * track.steps + _SLIPPING * slip
    return View(view, np.minimum(depth_in(~missing) / _FEATHER, 1), error)


def blend(views: list[View]) -> View:
    """The views, each weighted by the confidence in it."""
    weights = [view.shown**2 / view.error**2 for view in views]
    total = np.maximum(np.sum(weights, 0), 1e-30)
    levels = sum((weight / total)[..., None] * view.levels for weight, view in zip(weights, views, strict=True))
    error = sum(weight / total * view.error for weight, view in zip(weights, views, strict=True))
    return View(np.asarray(levels), np.max([view.shown for view in views], 0), np.asarray(error))


def inlay(levels: np.ndarray, hole: np.ndarray, view: View) -> np.ndarray:
    """`levels` with `view` in the hole and no step at its edge. What the view does not show is interpolated."""
    shown = view.shown > 0
    step = spread(levels - view.levels, shown & ~hole)
    return spread(np.where(hole[..., None], view.levels + step, levels), shown | ~hole)


def _points(box: Box) -> np.ndarray:
    """The centres of a coarse grid of cells over the box."""
    rows, columns = (-(-side // _TRACK_STEP) for side in box.shape)
    cell = np.array([box.shape[1] / columns, box.shape[0] / rows], np.float32)
    return (pixel_grid((rows, columns)) + 0.5) * cell + np.array([box.left - 0.5, box.top - 0.5], np.float32)


def _vectors_at(flow: Flow, points: np.ndarray) -> np.ndarray:
    scale = np.array([flow.vectors.shape[1] / flow.shape[1], flow.vectors.shape[0] / flow.shape[0]], np.float32)
    return sample(flow.vectors, (points + 0.5) * scale - 0.5)


def _drift(levels: np.ndarray, view: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    rows, columns = unknown.shape
    scale = int(np.ceil((unknown.size / _ALIGNED_PIXELS) ** 0.5))
    size = (max(columns // scale, 1), max(rows // scale, 1))
    own, other, gaps = (
        cv2.resize(layer, size, interpolation=cv2.INTER_AREA)
        for layer in (levels[..., 0], view[..., 0], unknown.astype(np.float32))
    )
    vectors = residual_flow(own.clip(0, 255).astype(np.uint8), other.clip(0, 255).astype(np.uint8), gaps > 0)
    return cv2.resize(vectors, (columns, rows)) * scale


def _fetch(picture: Picture, mask: np.ndarray, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The levels at `positions`, and which of them touch a masked sample or lie out of frame."""
    left, top = (int(np.clip(positions[..., axis].min(), 0, mask.shape[1 - axis] - 1)) for axis in range(2))
    right, bottom = (int(np.clip(positions[..., axis].max(), 0, mask.shape[1 - axis] - 1)) + 1 for axis in range(2))
    source = Box(top, left, bottom, right).grown(5, mask.shape).aligned(picture.format.subsampling, mask.shape)
    positions = positions - np.array([source.left, source.top], np.float32)
    damaged = grown(whole_cells(mask[source.slices], picture.format.subsampling), 2)  # the cubic's reach
    view = sample(read_levels(picture, source), positions, cv2.INTER_CUBIC)
    return view.reshape(*positions.shape[:2], -1), lands_on(damaged, positions)
