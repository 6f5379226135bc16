"""Widen and narrow boolean masks, and measure distances in them."""

from __future__ import annotations

import cv2
import numpy as np

from reelmend_stages.imaging.boxes import Box

_ROUNDING = 0.5  # pixels; so that growing by 1 takes in the diagonal neighbours


def dilate(mask: np.ndarray, pixels: int) -> np.ndarray:
    """Widen a mask by a square: `pixels` on each side."""
    return cv2.dilate(_as_bytes(mask), np.ones((2 * pixels + 1,) * 2, np.uint8)).view(bool)


def grow(mask: np.ndarray, radius: int) -> np.ndarray:
    """Widen a mask by a disc, or shrink it when `radius` is negative. It does not shrink away from the frame's edge."""
    if radius < 0:
        return ~grow(~mask, -radius)
    if not radius or not mask.any():
        return mask
    near = Box.around(mask).grown(radius, mask.shape).slices
    grown = np.zeros_like(mask)
    grown[near] = cv2.distanceTransform(_as_bytes(~mask[near]), cv2.DIST_L2, cv2.DIST_MASK_PRECISE) < radius + _ROUNDING
    return grown


def depth_in(mask: np.ndarray, metric: int = cv2.DIST_L2) -> np.ndarray:
    """float32 pixels from each true pixel to the nearest false one, by one of OpenCV's metrics."""
    return np.minimum(cv2.distanceTransform(_as_bytes(mask), metric, 3), sum(mask.shape))


def rings_in(mask: np.ndarray) -> np.ndarray:
    """For each true pixel, which ring of the mask it lies in, counted from 1 at the edge."""
    return depth_in(mask, cv2.DIST_C).astype(np.int64)


def signed_distance(mask: np.ndarray) -> np.ndarray:
    """int32 city-block pixels to the mask from outside it, and negative to the outside from within."""
    return (depth_in(~mask, cv2.DIST_L1) - depth_in(mask, cv2.DIST_L1)).astype(np.int32)


def _as_bytes(mask: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(mask, bool).view(np.uint8)
