"""What a frame should look like, going by a sound frame near it: that frame, moved and exposed to match."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.sampling import lands_on, pixel_grid, sample
from reelmend_stages.masks.heavy.proxy import Proxy, mismatch
from reelmend_stages.motion.flow import Reduced, measure_flow

_WINDOW = 9, 9  # pixels over which detail is compared
_GRAIN = 1.0  # levels squared of detail
_ALIKE = 0.7  # correlation at which two frames show the same detail
_LEAST_ALIKE = 0.02  # of the frame; less is chance
_STEP = 4  # pixels between the vectors that the camera is fitted to
_EXPOSURE_PIXELS = 1500  # on which flicker is measured
_FLICKER = 0.3  # log gain; a stain over half the frame is further than this from the rest, and flicker nearer
_COLOUR_WEIGHTS = np.array([[1.0, 2.0, 2.0]])  # of squared differences


class Expected(NamedTuple):
    """The arrays have the proxy's shape."""

    levels: np.ndarray
    """The sound frame, moved with the camera."""
    seen: np.ndarray
    """Boolean: what the sound frame has in view."""
    error: np.ndarray
    """Levels by which the frame differs from it, with the camera or with the flow, whichever is less."""
    alike: np.ndarray
    """Boolean: where both show the same detail."""


def expect(own: Proxy, levels: np.ndarray, sound: Proxy, sound_levels: np.ndarray) -> Expected:
    """`levels` and `sound_levels` are the two frames' `proxy_levels`."""
    grid = pixel_grid(own.luma.shape)
    camera, flowed = _follow(own, sound)
    fixed = cv2.transform(grid, camera)
    seen = ~lands_on(~sound.inside, fixed) & own.inside
    views = [sample(sound_levels, positions) for positions in (fixed, flowed)]
    alike = (likeness(own.detail, sample(sound.detail, flowed)) > _ALIKE) & seen
    if alike.mean() >= _LEAST_ALIKE:
        some = np.flatnonzero(alike)
        some = some[:: len(some) // _EXPOSURE_PIXELS + 1]
        exposure = _exposure(*(layer.reshape(-1, 3).take(some, axis=0) for layer in (levels, views[1])))
        views = [np.minimum(cv2.transform(view, exposure), 255) for view in views]
    rigid, supple = (distance(levels, view) for view in views)
    # The flow can find some pixel of any shade, so it must fit all round.
    return Expected(views[0], seen, np.minimum(rigid, np.maximum(supple, cv2.blur(supple, (5, 5)))), alike)


def distance(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """Levels between two proxies in colour."""
    return cv2.blur(np.sqrt(cv2.transform(np.square(mismatch(one, other)), _COLOUR_WEIGHTS)), (3, 3))


def likeness(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The local correlation of two pictures' detail."""
    shared, first, second = (cv2.blur(a * b, _WINDOW) for a, b in ((one, other), (one, one), (other, other)))
    return shared / np.sqrt((first + _GRAIN) * (second + _GRAIN))


def _follow(own: Proxy, sound: Proxy) -> tuple[np.ndarray, np.ndarray]:
    """The camera's affine map from `own` to `sound`, and each pixel's position there by the flow.

    Both are measured on detail of equal strength, since a bright blotch would otherwise outweigh all the picture.
    """
    shape, grid = own.luma.shape, pixel_grid(own.luma.shape)
    ours, theirs = _equalised(own.detail), _equalised(sound.detail)
    shifts = [np.zeros(2, np.float32), np.array(cv2.phaseCorrelate(ours, theirs)[0], np.float32)]
    shift = max(shifts, key=lambda shift: float((ours * sample(theirs, grid + shift)).sum()))
    one, other = (cv2.convertScaleAbs(layer, alpha=40, beta=128) for layer in (ours, sample(theirs, grid + shift)))
    flow = measure_flow(Reduced(one), Reduced(other), shape)
    flowed = grid + shift + cv2.resize(flow.vectors if flow.unsmoothed is None else flow.unsmoothed, shape[::-1])
    every = np.s_[::_STEP, ::_STEP]
    sure = likeness(own.detail, sample(sound.detail, flowed))[every] > _ALIKE
    camera = None
    if sure.mean() >= _LEAST_ALIKE and sure.sum() >= 6:
        camera, _ = cv2.estimateAffinePartial2D(grid[every][sure], flowed[every][sure], ransacReprojThreshold=1)
    return np.eye(2, 3) if camera is None or not np.isfinite(camera).all() else camera, flowed


def _equalised(detail: np.ndarray) -> np.ndarray:
    return detail / np.sqrt(cv2.blur(detail * detail, _WINDOW) + 2 * _GRAIN)


def _exposure(own: np.ndarray, view: np.ndarray) -> np.ndarray:
    """The 3x4 map of levels that takes out flicker, from (pixels, 3) that show the same things."""
    gains = np.log((own[:, 0] + 8) / (view[:, 0] + 8))
    counts, edges = np.histogram(gains, 60, (-1.5, 1.5))
    centres = (edges[1:] + edges[:-1]) / 2
    usual = centres[np.argmax(np.convolve(counts, (1, 2, 1), "same") / (1 + (centres / _FLICKER) ** 4))]
    exposure, chosen = np.eye(3, 4), np.abs(gains - usual) < 0.12
    if chosen.sum() >= 6:
        own, view = own[chosen], view[chosen]
        covariance = np.cov(own[:, 0], view[:, 0])
        exposure[0, 0] = (covariance[0, 1] + 25 * np.exp(usual)) / (covariance[1, 1] + 25)
        exposure[:, 3] = np.median(own - view * exposure.diagonal(), axis=0)
    return exposure
