"""Cuts and optical flow that ignore holes. Inside a hole, the flow is the camera's plus a smooth residual."""

from __future__ import annotations

from typing import NamedTuple

import cv2
import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.membrane import spread
from reelmend_stages.imaging.resizing import halve, halve_to
from reelmend_stages.imaging.sampling import pixel_grid, sample
from reelmend_stages.motion.camera import fit_camera
from reelmend_stages.motion.masked import STRIDE, Level, PatchFlow, build_levels, masked_flow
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

    def levels(self) -> list[Level]:
        return build_levels(np.where(self.hole, np.float32(np.nan), self.luma))


class FrameMotion(NamedTuple):
    """Two accounts of where each pixel of a frame, hidden or not, lies in the next."""

    flow: np.ndarray
    """(rows, columns, 4) float32: x, y, the pixels by which the flow back misses, and 0. The last row and column
    repeat those before them."""
    spacing: tuple[np.float32, np.float32]
    """Pixels between its vectors, across and down."""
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
    one, other, (rows, columns) = earlier.levels(), later.levels(), earlier.luma.shape
    scale = np.array([shape[1] / columns, shape[0] / rows], np.float32)
    (onward, ahead), (back, behind) = (_completed(masked_flow(*pair), scale) for pair in ((one, other), (other, one)))
    return frame_motion(onward, back, STRIDE * scale, ahead), frame_motion(back, onward, STRIDE * scale, behind)


def frame_motion(onward: np.ndarray, back: np.ndarray, spacing: np.ndarray, camera: np.ndarray) -> FrameMotion:
    """From the (rows, columns, 2) flows both ways."""
    (rows, columns, _), (across, down) = onward.shape, spacing
    missed = onward + sample(back, pixel_grid(onward.shape) + cv2.transform(onward, np.diag(1 / spacing)))
    flow = np.zeros((rows + 1, columns + 1, 4), np.float32)
    flow[:-1, :-1, :2], flow[:-1, :-1, 2] = onward, np.hypot(missed[..., 0], missed[..., 1])
    flow[-1], flow[:, -1] = flow[-2], flow[:, -2]
    flow[-1, -1] = flow[-2, -2]
    return FrameMotion(flow, (across, down), camera)


def _completed(measured: PatchFlow, scale: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flow and the camera, from what is `measured` on a proxy that is smaller by this `scale` in x and y."""
    weights = measured.weights
    points = cv2.transform(
        pixel_grid(weights.shape), np.column_stack([np.diag(STRIDE * scale), STRIDE * scale / 2 - 0.5])
    )
    vectors = cv2.transform(measured.vectors, np.diag(scale))
    sure = np.flatnonzero(weights > 0)
    sure = sure[:: len(sure) // _CAMERA_POINTS[1] + 1]
    camera = np.eye(2, 3)
    if len(sure) >= _CAMERA_POINTS[0]:
        camera = fit_camera(points.reshape(-1, 2)[sure], vectors.reshape(-1, 2)[sure], _CAMERA_SLACK * float(scale[0]))
    rigid = cv2.transform(points, camera) - points
    sums = spread(np.dstack([(vectors - rigid) * weights[..., None], weights]), weights > 0)
    return rigid + sums[..., :2] / np.maximum(sums[..., 2:], np.float32(1e-12)), camera
