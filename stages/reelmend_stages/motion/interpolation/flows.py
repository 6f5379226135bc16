"""Dense flow across a gap. Vectors are (rows, columns, 2) float32, x then y, on the grid of the first picture."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.imaging.resizing import shrink
from reelmend_stages.imaging.sampling import blur, pixel_grid, sample
from reelmend_stages.motion.camera import fit_camera
from reelmend_stages.motion.dis import FINE, dense_flow

_WORKING_PIXELS = 250_000  # flow costs the same at any picture size
_SMALLEST_SIDE = 64  # DIS refuses, or misreads, small pictures, so they are enlarged
_MATCH_BLUR = 2.0  # pixels over which a match is judged
_CHOICE_BLUR = 3.0  # pixels over which candidate flows are compared
_WORST_MISMATCH = 30.0  # levels; beyond this a match is simply wrong
_UNSEEN_MISMATCH = 4.0  # levels; leaving the frame is likelier than a poor match inside it
_CAMERA_GRID = 8  # pixels between the vectors that the camera's motion is fitted to


def working_luma(luma: np.ndarray) -> np.ndarray:
    """8-bit luma at the size on which motion is measured."""
    scale = min(1.0, (_WORKING_PIXELS / luma.size) ** 0.5)
    height, width = (max(round(side * scale), _SMALLEST_SIDE) for side in luma.shape)
    return shrink(luma, (height, width)) if scale < 1 else cv2.resize(luma, (width, height))


def pull(values: np.ndarray, flow: np.ndarray, interpolation: int = cv2.INTER_LINEAR) -> np.ndarray:
    """The values that each pixel's vector points at."""
    return sample(values, pixel_grid(flow.shape) + flow, interpolation)


def chain(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Follow one flow, then another from where it ends."""
    return first + pull(second, first)


def local_mean(flow: np.ndarray, weights: np.ndarray, sigma: float) -> np.ndarray:
    """A wide, weighted blur of vectors, worked out at an eighth of the size. Weights are positive."""
    sums = np.dstack([flow * weights[..., None], weights])
    sums = blur(shrink(sums, (flow.shape[0] // 8, flow.shape[1] // 8)), sigma / 8)
    return cv2.resize(sums[..., :2] / sums[..., 2:], flow.shape[1::-1])


def length(flow: np.ndarray) -> np.ndarray:
    return np.sqrt(flow[..., 0] ** 2 + flow[..., 1] ** 2)


def leaves_frame(flow: np.ndarray) -> np.ndarray:
    """Which vectors point outside the picture."""
    return cv2.inRange(pixel_grid(flow.shape) + flow, (-0.5, -0.5), (flow.shape[1] - 0.5, flow.shape[0] - 0.5)) == 0


def measure(source: np.ndarray, target: np.ndarray, guess: np.ndarray | None = None, *, finest: int = 0) -> np.ndarray:
    """DIS flow down to pyramid level `finest`. The target is first moved back by `guess`, and the rest is sought."""
    if guess is None:
        return dense_flow(source, target, FINE, finest)
    rest = dense_flow(source, pull(target, guess, cv2.INTER_CUBIC), FINE, finest)
    return chain(rest, guess)


def camera_flow(flow: np.ndarray) -> np.ndarray:
    """The affine motion that most of the picture follows."""
    positions = pixel_grid(flow.shape)
    sparse = np.s_[_CAMERA_GRID // 2 :: _CAMERA_GRID, _CAMERA_GRID // 2 :: _CAMERA_GRID]
    camera = fit_camera(positions[sparse].reshape(-1, 2), flow[sparse].reshape(-1, 2))
    return cv2.transform(positions, camera) - positions


def mismatch(source: np.ndarray, target: np.ndarray, flow: np.ndarray) -> np.ndarray:
    """How badly each pixel's surroundings match where its vector points, in levels, with flicker left out."""
    difference = pull(target, flow).astype(np.float32) - source
    difference -= np.median(difference[::4, ::4])
    difference[leaves_frame(flow)] = _UNSEEN_MISMATCH
    return blur(np.minimum(np.abs(difference), _WORST_MISMATCH), _MATCH_BLUR)


def best_of(source: np.ndarray, target: np.ndarray, flows: list[np.ndarray]) -> np.ndarray:
    """At each pixel, the vector of the flow that matches best round it."""
    costs = [blur(mismatch(source, target, flow), _CHOICE_BLUR) for flow in flows]
    best, lowest = flows[0].copy(), costs[0]
    for flow, cost in zip(flows[1:], costs[1:], strict=True):
        cv2.copyTo(flow, (cost < lowest).view(np.uint8), best)
        lowest = np.minimum(lowest, cost)
    return cv2.medianBlur(best, 5)
