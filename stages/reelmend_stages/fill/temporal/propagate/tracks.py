"""Optical flow that ignores holes and is completed inside them: the camera's motion plus a smooth residual."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Flow
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.membrane import spread
from reelmend_stages.imaging.morphology import dilate
from reelmend_stages.imaging.resizing import coverage, shrink
from reelmend_stages.imaging.sampling import lands_on, pixel_grid, sample
from reelmend_stages.motion.camera import fit_camera
from reelmend_stages.motion.dis import FAIR, QUICK, dense_flow
from reelmend_stages.motion.flow import reduce
from reelmend_stages.motion.shots import is_cut

_SMALLEST_SIDE = 32  # pixels; DIS refuses, or misreads, smaller pictures
_RIM = 3  # pixels round a hole where DIS's patches lie mostly on the fill
_CAMERA_STEP = 6  # pixels between the vectors that the camera is fitted to
_CAMERA_POINTS = 12  # fewer give no robust fit
_CAMERA_SLACK = 1.0  # pixels; a vector further from the camera's is something else moving
_POOR_FIT = 6.0  # levels of mismatch at which a vector has half the weight


class Proxy(NamedTuple):
    """A frame's reduced luma, with its holes smoothed over."""

    luma: np.ndarray
    hole: np.ndarray


class FrameMotion(NamedTuple):
    """Two accounts of where each pixel of a frame, hidden or not, lies in the next."""

    flow: Flow
    camera: np.ndarray
    """The affine map, 2x3, of whatever stands still."""


def make_proxy(luma: np.ndarray, mask: np.ndarray) -> Proxy:
    small = reduce(luma)
    hole = coverage(mask, small.shape) > 0
    return Proxy(_smoothed(small, hole), hole)


def cut_between(earlier: Proxy, later: Proxy) -> bool:
    """Whether what both frames show, outside their holes, belongs to two shots."""
    hole = earlier.hole | later.hole
    box = Box.around(~hole)
    if min(box.shape) < _SMALLEST_SIDE // 2:
        return False
    shown = box.slices
    return is_cut(_smoothed(earlier.luma[shown], hole[shown]), _smoothed(later.luma[shown], hole[shown]))


def measure_motion(source: Proxy, target: Proxy, shape: tuple[int, int]) -> FrameMotion:
    """The motion from `source` to `target`, for pictures of the full `shape`."""
    rows, columns = source.luma.shape
    camera, grid = _camera(source, target), pixel_grid((rows, columns))
    positions = cv2.transform(grid, camera)
    unknown = source.hole | lands_on(target.hole, positions)
    residual = residual_flow(source.luma, sample(target.luma, positions), unknown)
    vectors = cv2.transform(grid + residual, camera) - grid
    vectors = shrink(vectors, (-(-rows // 2), -(-columns // 2)))
    across, down = shape[1] / columns, shape[0] / rows
    enlarge = np.array([[across, 0, (across - 1) / 2], [0, down, (down - 1) / 2], [0, 0, 1]])
    full_size = enlarge[:2] @ np.vstack([camera, enlarge[2]]) @ np.linalg.inv(enlarge)
    return FrameMotion(Flow(vectors * np.array([across, down], np.float32), shape), full_size)


def residual_flow(source: np.ndarray, target: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """The flow between two nearly aligned 8-bit pictures, interpolated where either is `unknown`."""
    shape = source.shape
    if min(shape) < _SMALLEST_SIDE:
        return np.zeros((*shape, 2), np.float32)
    first, second = _smoothed_pair(source, target, unknown)
    vectors = dense_flow(first, second, FAIR)
    misfit = cv2.blur(cv2.absdiff(first, sample(second, pixel_grid(shape) + vectors)), (5, 5)).astype(np.float32)
    weight = 1 / (1 + (misfit / _POOR_FIT) ** 2)
    sums = spread(cv2.merge([vectors[..., 0] * weight, vectors[..., 1] * weight, weight]), ~dilate(unknown, _RIM))
    return sums[..., :2] / np.maximum(sums[..., 2:], 1e-12)


def residual_shift(source: np.ndarray, target: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """The one vector that most of what is not `unknown` agrees on, as (1, 1, 2)."""
    if min(source.shape) < _SMALLEST_SIDE or unknown[::3, ::3].all():
        return np.zeros((1, 1, 2), np.float32)
    vectors = dense_flow(*_smoothed_pair(source, target, unknown), QUICK)
    return np.median(vectors[::3, ::3][~unknown[::3, ::3]], axis=0)[None, None]


def _camera(source: Proxy, target: Proxy) -> np.ndarray:
    """The affine motion that most of the detail outside the holes agrees on."""
    every = np.s_[::_CAMERA_STEP, ::_CAMERA_STEP]
    clear = ~dilate(source.hole | target.hole, _RIM)[every]
    if min(source.luma.shape) < _SMALLEST_SIDE or clear.sum() < 2 * _CAMERA_POINTS:
        return np.eye(2, 3)
    vectors = dense_flow(source.luma, target.luma, QUICK)[every]
    detail = cv2.morphologyEx(source.luma, cv2.MORPH_GRADIENT, np.ones((5, 5), np.uint8))[every]
    chosen = clear & (detail >= np.median(detail[clear]))
    points = pixel_grid(clear.shape)[chosen] * _CAMERA_STEP
    return fit_camera(points, vectors[chosen], _CAMERA_SLACK)


def _smoothed_pair(source: np.ndarray, target: np.ndarray, hole: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    both = _smoothed(cv2.merge([source, target]), hole)
    return both[..., 0].copy(), both[..., 1].copy()


def _smoothed(luma: np.ndarray, hole: np.ndarray) -> np.ndarray:
    return (spread(luma, ~hole) + 0.5).astype(np.uint8)
