"""Optical flow that ignores holes and is completed inside them: the camera's motion plus a smooth residual."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.analyse.flow import Flow, reduce
from reelmend_stages.analyse.shots import is_cut
from reelmend_stages.fill.spacetime.membrane import grown, spread

_SMALLEST_SIDE = 32  # pixels; DIS refuses, or misreads, smaller pictures
_FINE_PIXELS = 40_000  # DIS works at full size up to this, and at half size above
_RIM = 3  # pixels round a hole where DIS's patches lie mostly on the fill
_CAMERA_STEP = 6  # pixels between the vectors that the camera is fitted to
_CAMERA_POINTS = 12  # fewer give no robust fit
_CAMERA_SLACK = 1.0  # pixels; a vector further from the camera's is something else moving
_OWN_MOTION = 2.0  # pixels against the camera at which a vector has half the say: holes mostly hide background
_POOR_FIT = 6.0  # levels of mismatch at which a vector has half the say


class Sketch(NamedTuple):
    """A frame's reduced luma, with its holes smoothed over."""

    luma: np.ndarray
    hole: np.ndarray


def sketch(luma: np.ndarray, mask: np.ndarray) -> Sketch:
    small = reduce(luma)
    hole = cv2.resize(mask.astype(np.float32), small.shape[::-1], interpolation=cv2.INTER_AREA) > 0
    return Sketch(_smoothed(small, hole), hole)


def cut_between(earlier: Sketch, later: Sketch) -> bool:
    """Whether what both frames show, outside their holes, belongs to two shots."""
    hole = earlier.hole | later.hole
    left, top, wide, tall = cv2.boundingRect((~hole).view(np.uint8))
    if min(wide, tall) < _SMALLEST_SIDE // 2:
        return False
    shown = np.s_[top : top + tall, left : left + wide]
    return is_cut(_smoothed(earlier.luma[shown], hole[shown]), _smoothed(later.luma[shown], hole[shown]))


def complete_flow(source: Sketch, target: Sketch, shape: tuple[int, int]) -> Flow:
    """Where each pixel of `source`, hidden or not, lies in `target`, for pictures of the full `shape`."""
    rows, columns = source.luma.shape
    camera, grid = _camera(source, target), pixel_grid((rows, columns))
    positions = cv2.transform(grid, camera)
    unknown = source.hole | lands_on(target.hole, positions)
    residual = residual_flow(source.luma, sample(target.luma, positions), unknown)
    vectors = cv2.transform(grid + residual, camera) - grid
    vectors = cv2.resize(vectors, (-(-columns // 2), -(-rows // 2)), interpolation=cv2.INTER_AREA)
    return Flow(vectors * np.array([shape[1] / columns, shape[0] / rows], np.float32), shape)


def residual_flow(source: np.ndarray, target: np.ndarray, unknown: np.ndarray) -> np.ndarray:
    """The flow between two nearly aligned 8-bit pictures, interpolated where either is `unknown`."""
    shape = source.shape
    if min(shape) < _SMALLEST_SIDE:
        return np.zeros((*shape, 2), np.float32)
    filled = spread(np.dstack([source, target]), ~unknown) + 0.5
    first, second = (filled[..., index].astype(np.uint8) for index in range(2))
    vectors = _dis(first, second, cv2.DISOPTICAL_FLOW_PRESET_FAST, int(source.size > _FINE_PIXELS))
    misfit = cv2.blur(cv2.absdiff(first, sample(second, pixel_grid(shape) + vectors)), (5, 5)).astype(np.float32)
    speed = vectors[..., 0] ** 2 + vectors[..., 1] ** 2
    say = (1 / ((1 + (misfit / _POOR_FIT) ** 2) * (1 + speed / _OWN_MOTION**2)))[..., None]
    sums = spread(np.dstack([vectors * say, say]), ~grown(unknown, _RIM))
    return sums[..., :2] / np.maximum(sums[..., 2:], 1e-12)


def pixel_grid(shape: tuple[int, ...]) -> np.ndarray:
    """Each pixel's own x and y, as a map for `sample`."""
    grid = np.empty((shape[0], shape[1], 2), np.float32)
    grid[..., 0], grid[..., 1] = np.arange(shape[1]), np.arange(shape[0])[:, None]
    return grid


def sample(values: np.ndarray, positions: np.ndarray, interpolation: int = cv2.INTER_LINEAR) -> np.ndarray:
    return cv2.remap(values, positions, None, interpolation, borderMode=cv2.BORDER_REPLICATE)  # type: ignore[call-overload]


def lands_on(mask: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Whether each position is masked or out of frame."""
    pixels = np.ascontiguousarray(mask).view(np.uint8)
    return cv2.remap(pixels, positions, None, cv2.INTER_NEAREST, borderValue=1).view(bool)  # type: ignore[call-overload]


def _camera(source: Sketch, target: Sketch) -> np.ndarray:
    """The affine motion that most of the detail outside the holes agrees on."""
    still, every = np.eye(2, 3), np.s_[::_CAMERA_STEP, ::_CAMERA_STEP]
    clear = ~grown(source.hole | target.hole, _RIM)[every]
    if min(source.luma.shape) < _SMALLEST_SIDE or clear.sum() < 2 * _CAMERA_POINTS:
        return still
    vectors = _dis(source.luma, target.luma, cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST, 1)[every]
    detail = cv2.morphologyEx(source.luma, cv2.MORPH_GRADIENT, np.ones((5, 5), np.uint8))[every]
    chosen = clear & (detail >= np.median(detail[clear]))
    points = pixel_grid(clear.shape)[chosen] * _CAMERA_STEP
    camera, _ = cv2.estimateAffine2D(points, points + vectors[chosen], ransacReprojThreshold=_CAMERA_SLACK)
    return still if camera is None or not np.isfinite(camera).all() else camera


def _dis(source: np.ndarray, target: np.ndarray, preset: int, finest: int) -> np.ndarray:
    dis = cv2.DISOpticalFlow.create(preset)  # a new one, as it keeps settings that it chose for the last size
    dis.setFinestScale(finest)
    return dis.calc(source, target, None)  # type: ignore[call-overload]


def _smoothed(luma: np.ndarray, hole: np.ndarray) -> np.ndarray:
    return (spread(luma, ~hole) + 0.5).astype(np.uint8)
