"""Cuts and optical flow that ignore holes. Inside a hole, the flow is the camera's plus a smooth residual."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend import Flow
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.membrane import spread
from reelmend_stages.imaging.resizing import halve, halve_to
from reelmend_stages.imaging.sampling import pixel_grid
from reelmend_stages.motion.camera import fit_camera
from reelmend_stages.motion.masked import STRIDE, PatchFlow, build_levels, masked_flow
from reelmend_stages.motion.shots import is_cut

_PROXY_PIXELS = 120_000  # at most; each view is aligned again, more finely, where it is used
_SMALLEST_SIDE = 32  # pixels; a proxy is not halved to less
_CAMERA_POINTS = 12, 300  # fewer give no robust fit, and more no better one
_CAMERA_SLACK = 0.5  # pixels; a vector further from the camera's is something else moving
_CUT_PIXELS = 30_000  # of a proxy, at most, when a cut is judged


class Proxy(NamedTuple):
    """A frame's reduced luma. What lies in its hole means nothing."""

    luma: np.ndarray
    hole: np.ndarray


class FrameMotion(NamedTuple):
    """Two accounts of where each pixel of a frame, hidden or not, lies in the next."""

    flow: Flow
    camera: np.ndarray
    """The affine map, 2x3, of whatever stands still."""


def make_proxy(luma: np.ndarray, mask: np.ndarray) -> Proxy:
    hole = halve_to(mask.view(np.uint8) * np.uint8(255), _PROXY_PIXELS, _SMALLEST_SIDE)
    # Wide enough to take in every pixel that halving mixed with the mask.
    return Proxy(halve_to(luma, _PROXY_PIXELS, _SMALLEST_SIDE), cv2.dilate(hole, np.ones((3, 3), np.uint8)) > 0)


def cut_between(earlier: Proxy, later: Proxy) -> bool:
    """Whether what both frames show, outside their holes, belongs to two shots."""
    hole = earlier.hole | later.hole
    box = Box.around(~hole)
    if min(box.shape) < _SMALLEST_SIDE // 2:
        return False
    pair, hole = cv2.merge([earlier.luma[box.slices], later.luma[box.slices]]), hole[box.slices]
    if hole.size > _CUT_PIXELS:
        pair, hole = halve(pair), halve(hole.view(np.uint8) * np.uint8(255)) > 0
    return is_cut(*cv2.split(cv2.convertScaleAbs(spread(pair, ~hole))))


def measure_motions(earlier: Proxy, later: Proxy, shape: tuple[int, int]) -> tuple[FrameMotion, FrameMotion]:
    """Forwards and backwards, for pictures of the full `shape`."""
    one, other = (
        build_levels(proxy.luma.astype(np.float32), (~proxy.hole).astype(np.float32)) for proxy in (earlier, later)
    )
    size = earlier.luma.shape
    return _completed(masked_flow(one, other), size, shape), _completed(masked_flow(other, one), size, shape)


def _completed(measured: PatchFlow, size: tuple[int, ...], shape: tuple[int, int]) -> FrameMotion:
    """`measured` on a proxy of this `size`, at the full `shape`."""
    vectors, weights = measured
    scale = np.array([shape[1] / size[1], shape[0] / size[0]], np.float32)
    points = (pixel_grid(weights.shape) + 0.5) * (STRIDE * scale) - 0.5
    vectors = vectors * scale
    sure = np.flatnonzero(weights)
    sure = sure[:: len(sure) // _CAMERA_POINTS[1] + 1]
    camera = np.eye(2, 3)
    if len(sure) >= _CAMERA_POINTS[0]:
        camera = fit_camera(points.reshape(-1, 2)[sure], vectors.reshape(-1, 2)[sure], _CAMERA_SLACK * float(scale[0]))
    rigid = cv2.transform(points, camera) - points
    sums = spread(np.dstack([(vectors - rigid) * weights[..., None], weights]), weights > 0)
    vectors = rigid + sums[..., :2] / np.maximum(sums[..., 2:], np.float32(1e-12))
    # The last patches may overhang the proxy, so the grid spans a little more than the picture.
    spanned = round(weights.shape[0] * STRIDE * scale[1]), round(weights.shape[1] * STRIDE * scale[0])
    return FrameMotion(Flow(vectors, spanned), camera)
