"""Blend the views that other frames have of a hole, and join the blend to the picture round it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.fill.temporal.propagate.views import ERROR, SHOWN, Target
from reelmend_stages.imaging.membrane import spread
from reelmend_stages.imaging.morphology import depth_in
from reelmend_stages.kernels.compiled import kernel

_OUTLIER_WEIGHT = 0.25  # of a view's squared difference from the others that counts as error: it shows a passer-by
_FINE = 0.7  # pixels; the sigma of the blur that parts fine detail from the rest
_DETAIL_WINDOW = 15, 15  # pixels over which the detail at a hole's edge is measured
_PLAIN = 50.0  # levels squared of detail that a hole may hide although its edge shows none
_DEEPENING = 0.4  # the power of depth by which the error of interpolation grows
_FOG = 48  # pixels of depth beyond which interpolation is mere fog, and even a poor view is better


class Blend(NamedTuple):
    """Other frames' picture of a target's box. It means nothing beyond the target's pixels."""

    levels: np.ndarray
    shown: np.ndarray
    """1 well inside what they show, and 0 where all are masked or out of frame."""
    error: np.ndarray
    """The squared error to expect of it, in levels."""


def blend(target: Target, views: Sequence[np.ndarray]) -> Blend:
    """The views, each weighted by the confidence in it, and by less where the others contradict it.

    Averaging would wipe out grain and fine detail, so those come mostly from the one best view.
    """
    planes = target.levels.shape[2]
    mean, soft, sharp = np.zeros((3, len(target.pixels), ERROR + 2), np.float32)
    for view in views:
        _add_view(view, mean)
    _finish(mean)
    for view in views:
        _add_judged_view(view, mean, np.float32(_OUTLIER_WEIGHT / planes), soft, sharp)
    _finish(soft)
    _finish(sharp)
    levels, gap = np.zeros((2, *target.levels.shape), np.float32)
    shown, error = np.zeros((2, *target.box.shape), np.float32)
    _lay_out(
        target.pixels, soft, sharp, levels.reshape(-1, planes), gap.reshape(-1, planes), shown.ravel(), error.ravel()
    )
    return Blend(levels + broad(gap), shown, error)


def joined(target: Target, view: Blend) -> Blend:
    """`view`, with what it lacks on the seam carried into the hole."""
    seam = ~target.hole & (view.shown > 0.5)
    return view._replace(levels=view.levels + spread(target.levels - view.levels, seam))


def broad(levels: np.ndarray) -> np.ndarray:
    """Without the finest detail."""
    return cv2.GaussianBlur(levels, (5, 5), _FINE).reshape(levels.shape)


def blend_with_interpolation(target: Target, view: Blend) -> tuple[Blend, np.ndarray]:
    """`view`, giving way to interpolation from the hole's edge where that should err less; and the share given."""
    levels, hole = target.levels, target.hole
    if hole.all():
        return view, np.zeros_like(view.error)
    smooth = spread(levels, ~hole)
    detail = spread(_mean_square(levels - cv2.blur(smooth, _DETAIL_WINDOW).reshape(levels.shape)), ~hole)
    depth = np.maximum(depth_in(hole), 1)
    error = (cv2.blur(detail, _DETAIL_WINDOW) + _PLAIN) * depth**_DEEPENING * (1 + np.square(depth / _FOG))
    share = view.error**2 / (view.error**2 + error**2)
    return view._replace(levels=mixed(view.levels, smooth, share)), share


def composite(target: Target, view: Blend) -> np.ndarray:
    """The target's levels with `view` in the hole. What the view does not show is interpolated."""
    shown = target.hole & (view.shown > 0)
    levels = mixed(target.levels, view.levels, shown.astype(np.float32))
    return levels if shown[target.wanted].all() else spread(levels, shown | ~target.hole)


@kernel
def mixed(one: np.ndarray, other: np.ndarray, share: np.ndarray) -> np.ndarray:
    """Levels with each pixel's `share` of the `other`'s. numpy is slow to broadcast over so short a last axis."""
    levels = np.empty_like(one)
    for y in range(one.shape[0]):
        for x in range(one.shape[1]):
            for plane in range(one.shape[2]):
                levels[y, x, plane] = one[y, x, plane] + share[y, x] * (other[y, x, plane] - one[y, x, plane])
    return levels


def _mean_square(differences: np.ndarray) -> np.ndarray:
    planes = differences.shape[2]
    return cv2.transform(np.square(differences), np.full((1, planes), 1 / planes))


@kernel
def _add_view(view: np.ndarray, sums: np.ndarray) -> None:
    """`sums` has a view's columns, and then the total weight."""
    for index in range(len(view)):
        if view[index, SHOWN]:
            weight = (view[index, SHOWN] / view[index, ERROR]) ** 2
            for plane in range(SHOWN):
                sums[index, plane] += weight * view[index, plane]
            sums[index, ERROR + 1] += weight


@kernel
def _add_judged_view(
    view: np.ndarray, mean: np.ndarray, strictness: np.float32, soft: np.ndarray, sharp: np.ndarray
) -> None:
    for index in range(len(view)):
        shown = view[index, SHOWN]
        if shown:
            error = view[index, ERROR]
            for plane in range(SHOWN):
                error += strictness * (view[index, plane] - mean[index, plane]) ** 2
            weight = (shown / error) ** 2
            keen = weight / (error * error)
            for plane in range(SHOWN):
                soft[index, plane] += weight * view[index, plane]
                sharp[index, plane] += keen * view[index, plane]
            soft[index, SHOWN] = max(soft[index, SHOWN], shown)
            soft[index, ERROR] += weight * error
            soft[index, ERROR + 1] += weight
            sharp[index, ERROR + 1] += keen


@kernel
def _finish(sums: np.ndarray) -> None:
    for index in range(len(sums)):
        scale = np.float32(1) / max(sums[index, ERROR + 1], np.float32(1e-35))
        for column in (0, 1, 2, ERROR):
            sums[index, column] *= scale


@kernel
def _lay_out(
    pixels: np.ndarray,
    soft: np.ndarray,
    sharp: np.ndarray,
    levels: np.ndarray,
    gap: np.ndarray,
    shown: np.ndarray,
    error: np.ndarray,
) -> None:
    for index in range(len(pixels)):
        pixel = pixels[index]
        shown[pixel], error[pixel] = soft[index, SHOWN], soft[index, ERROR]
        for plane in range(levels.shape[1]):
            levels[pixel, plane], gap[pixel, plane] = sharp[index, plane], soft[index, plane] - sharp[index, plane]
