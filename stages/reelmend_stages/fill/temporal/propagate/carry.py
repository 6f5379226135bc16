"""Carry real pixels into a frame's holes from the frames that show them, along the completed flow."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Flow, Picture
from reelmend_stages.fill.temporal.propagate.tracks import FrameMotion, residual_flow, residual_shift
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.levels import read_levels, whole_cells
from reelmend_stages.imaging.membrane import spread
from reelmend_stages.imaging.morphology import depth_in, dilate
from reelmend_stages.imaging.resizing import coverage, shrink
from reelmend_stages.imaging.sampling import blur, lands_on, pixel_grid, sample

_TRACK_STEP = 3  # pixels between the points that are tracked; the flow is no finer
_SPACING = 1.3  # each frame looked at is this much further than the last
_VIEWS = 2  # of each pixel, on each side
_LEAST_NEW = 0.03  # share of the hole that a frame must add a second view of, to be worth fetching
_ALIGNED_PIXELS = 120_000  # a larger crop is realigned at reduced size
_FEATHER = 4.0  # pixels over which a view fades in from the edge of what it shows
_FIT_WINDOWS = 15, 41  # pixels over which a view's mismatch round the hole is averaged
_FIT_SHARE = 0.2  # of each average that counts as error
_GRAIN = 2.5  # levels squared; the least error of any view
_AGEING = 0.08  # rise in error for each frame of distance
_OCCLUSION_PENALTY = 4.0  # rise in error for a view through a chink, which has no surroundings to vouch for it
_SLIPPING = 20.0  # levels squared for each pixel by which the flow there and back disagrees
_OUTLIER_WEIGHT = 0.25  # of a view's squared difference from the others that counts as error: it shows a passer-by
_FINE = 1.0  # pixels; the sigma of the blur that parts fine detail from the rest
_SHARPNESS = 2  # the power to which errors are raised when fine detail is blended
_PLAIN = 50.0  # levels squared of detail that a hole may hide although its edge shows none
_DEEPENING = 0.4  # the power of depth by which the error of interpolation grows


class Track(NamedTuple):
    """Where a box's points lie in another frame."""

    frame: int
    steps: int
    vectors: np.ndarray
    """(rows, columns, 2) on a coarse grid over the box, in pixels."""
    slip: np.ndarray
    """Pixels by which the flow back missed, summed along the way."""
    rigid: bool
    """Whether it follows the camera alone, and so keeps straight whatever stands still behind things that move."""


class WarpedReference(NamedTuple):
    """Another frame's picture of a box."""

    levels: np.ndarray
    shown: np.ndarray
    """1 well inside what it shows, and 0 where it is masked or out of frame."""
    error: np.ndarray
    """The squared error to expect of it, in levels."""


def follow(
    box: Box, frame: int, last: int, motion: Callable[[int, int], FrameMotion], *, rigid: bool
) -> Iterator[Track]:
    """Track a box from `frame` to each frame in turn up to `last`. Positions are composed, so nothing blurs."""
    start, step = _points(box), 1 if last > frame else -1
    points, slip = start, np.zeros(start.shape[:2], np.float32)
    for number in range(frame, last, step):
        if rigid:
            points = cv2.transform(points, motion(number, step).camera)
        else:
            onward = _vectors_at(motion(number, step).flow, points)
            points = points + onward
            missed = onward + _vectors_at(motion(number + step, -step).flow, points)
            slip = slip + np.hypot(missed[..., 0], missed[..., 1])
        yield Track(number + step, abs(number + step - frame), points - start, slip, rigid)


def select_references(
    box: Box, hole: np.ndarray, tracks: Iterator[Track], mask: Callable[[int], np.ndarray]
) -> list[Track]:
    """The few of `tracks` that show something of `hole` that nearer ones do not."""
    start, chosen, due = _points(box), [], 1.0
    wanted = sample(dilate(hole, _TRACK_STEP).view(np.uint8), start - np.array([box.left, box.top], np.float32)) > 0
    views, track = np.zeros(wanted.shape, int), None

    def consider(track: Track) -> None:
        shown = wanted & ~dilate(lands_on(mask(track.frame), start + track.vectors), 1)
        if (shown & (views == 0)).sum() + (shown & (views < _VIEWS)).sum() >= _LEAST_NEW * wanted.sum():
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


def warp_reference(
    levels: np.ndarray, hole: np.ndarray, box: Box, track: Track, picture: Picture, mask: np.ndarray
) -> WarpedReference:
    """What `picture` shows of a box whose own `levels` are known outside `hole`.

    Drift along the track is taken out, and brightness matched, by comparing the two round the hole.
    """
    grid = pixel_grid(box.shape)
    vectors = cv2.resize(track.vectors + np.array([box.left, box.top], np.float32), box.shape[::-1])
    view, missing = fetch(picture, mask, grid + vectors, rough=True)
    drifted = grid + _drift(levels[..., 0], view[..., 0], hole | missing, rigid=track.rigid)
    view, missing = fetch(picture, mask, drifted + sample(vectors, drifted))
    ring, step = ~(hole | missing), levels - view
    offset = np.median(step.reshape(ring.size, -1)[np.flatnonzero(ring)[::23]], axis=0) if ring.any() else 0
    rim = spread(cv2.merge([step, _mean_square(step - offset)]), ring)
    mismatch = sum(cv2.blur(rim[..., -1], (side, side)) for side in _FIT_WINDOWS)
    error = (_FIT_SHARE * mismatch + _GRAIN) * (1 + _AGEING * track.steps)
    error *= 1 + _OCCLUSION_PENALTY * cv2.blur(missing.astype(np.float32), (_FIT_WINDOWS[0],) * 2) ** 2
    error += _SLIPPING * cv2.resize(track.slip, box.shape[::-1])
    return WarpedReference(view + rim[..., :-1], np.minimum(depth_in(~missing) / _FEATHER, 1), error)


def blend(views: list[WarpedReference]) -> WarpedReference:
    """The views, each weighted by the confidence in it."""
    total, error = np.full_like(views[0].error, 1e-30), np.zeros_like(views[0].error)
    levels, shown = np.zeros_like(views[0].levels), np.zeros_like(total)
    for view in views:
        weight = np.square(view.shown / view.error)
        total += weight
        error += weight * view.error
        levels += weight[..., None] * view.levels
        np.maximum(shown, view.shown, out=shown)
    return WarpedReference(levels / total[..., None], shown, error / total)


def consensus(views: list[WarpedReference]) -> WarpedReference:
    """The blend, in which a view that the others contradict has less weight."""
    mean = blend(views).levels
    views = [view._replace(error=view.error + _OUTLIER_WEIGHT * _mean_square(view.levels - mean)) for view in views]
    # Averaging would wipe out grain and fine detail, so those come mostly from the one best view.
    soft, sharp = blend(views), blend([view._replace(error=view.error**_SHARPNESS) for view in views]).levels
    return soft._replace(levels=sharp + broad(soft.levels - sharp))


def broad(levels: np.ndarray) -> np.ndarray:
    """Without the finest detail."""
    return blur(levels, _FINE)


def blend_with_interpolation(
    levels: np.ndarray, hole: np.ndarray, view: WarpedReference
) -> tuple[WarpedReference, np.ndarray]:
    """`view`, giving way to interpolation from the hole's edge where that should err less; and the share given."""
    if hole.all():
        return view, np.zeros_like(view.error)
    smooth, window = spread(levels, ~hole), (_FIT_WINDOWS[0],) * 2
    detail = spread(_mean_square(levels - cv2.blur(smooth, window).reshape(levels.shape)), ~hole)
    error = (cv2.blur(detail, window) + _PLAIN) * np.maximum(depth_in(hole), 1) ** _DEEPENING
    share = view.error**2 / (view.error**2 + error**2)
    return view._replace(levels=view.levels + share[..., None] * (smooth - view.levels)), share


def composite(levels: np.ndarray, hole: np.ndarray, view: WarpedReference) -> np.ndarray:
    """`levels` with `view` in the hole. What the view does not show is interpolated."""
    return spread(np.where(hole[..., None], view.levels, levels), (view.shown > 0) | ~hole)


def _mean_square(differences: np.ndarray) -> np.ndarray:
    planes = differences.shape[2]
    return cv2.transform(np.square(differences), np.full((1, planes), 1 / planes))


def _points(box: Box) -> np.ndarray:
    """The centres of a coarse grid of cells over the box."""
    rows, columns = (-(-side // _TRACK_STEP) for side in box.shape)
    cell = np.array([box.shape[1] / columns, box.shape[0] / rows], np.float32)
    return (pixel_grid((rows, columns)) + 0.5) * cell + np.array([box.left - 0.5, box.top - 0.5], np.float32)


def _vectors_at(flow: Flow, points: np.ndarray) -> np.ndarray:
    scale = np.array([flow.vectors.shape[1] / flow.shape[1], flow.vectors.shape[0] / flow.shape[0]], np.float32)
    return sample(flow.vectors, (points + 0.5) * scale - 0.5)


def _drift(luma: np.ndarray, view: np.ndarray, unknown: np.ndarray, *, rigid: bool) -> np.ndarray:
    """The flow that is left between a frame and a view of it: one vector for all, if `rigid`."""
    rows, columns = unknown.shape
    scale = int(np.ceil((unknown.size / _ALIGNED_PIXELS) ** 0.5))
    shape = (max(rows // scale, 1), max(columns // scale, 1))
    own, other, gaps = shrink(luma, shape), shrink(view, shape), coverage(unknown, shape)
    measure = residual_shift if rigid else residual_flow
    vectors = measure(own.clip(0, 255).astype(np.uint8), other.clip(0, 255).astype(np.uint8), gaps > 0)
    return cv2.resize(vectors * scale, (columns, rows))


def fetch(
    picture: Picture, mask: np.ndarray, positions: np.ndarray, *, rough: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """The levels at `positions`, and which of them touch a masked sample or lie out of frame.

    With `rough`, only the first plane is read, bilinearly.
    """
    left, top = (int(np.clip(positions[..., axis].min(), 0, mask.shape[1 - axis] - 1)) for axis in range(2))
    right, bottom = (int(np.clip(positions[..., axis].max(), 0, mask.shape[1 - axis] - 1)) + 1 for axis in range(2))
    source = Box(top, left, bottom, right).grown(5, mask.shape).aligned(picture.format.subsampling, mask.shape)
    positions = positions - np.array([source.left, source.top], np.float32)
    damaged = dilate(whole_cells(mask[source.slices], picture.format.subsampling), 2)  # the cubic's reach
    levels = read_levels(picture, source)
    view = sample(levels[..., 0], positions) if rough else sample(levels, positions, cv2.INTER_CUBIC)
    return view.reshape(*positions.shape[:2], -1), lands_on(damaged, positions)
