"""Optical flow between two frames, measured at reduced size and read at full size."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import cv2
import numpy as np

from reelmend_stages.boxes import Box

_WORKING_PIXELS = 200_000  # flow costs the same at any picture size; fine detail is aligned locally by its users
_SMALLEST_SIDE = 32  # DIS refuses, or misreads, smaller pictures


def reduce(luma: np.ndarray) -> np.ndarray:
    """Halve 8-bit luma until it is small enough to measure flow on."""
    while luma.size > _WORKING_PIXELS and min(luma.shape) >= 2 * _SMALLEST_SIDE:
        luma = cv2.resize(luma, (luma.shape[1] // 2, luma.shape[0] // 2), interpolation=cv2.INTER_AREA)
    return luma


@dataclass(frozen=True, eq=False)
class Flow:
    """Where each pixel of one frame lies in another."""

    vectors: np.ndarray
    """(rows, columns, 2) float32 on a reduced grid: x then y, in pixels of the full picture."""
    shape: tuple[int, int]
    """The full picture's rows and columns."""
    unsmoothed: np.ndarray | None = None
    """Like `vectors`, as first measured. It follows limbs more closely, and is also pulled towards dirt."""

    def within(self, box: Box) -> np.ndarray:
        """The vector of each pixel in the box, as (rows, columns, 2)."""
        down, across = self.vectors.shape[0] / self.shape[0], self.vectors.shape[1] / self.shape[1]
        grid = np.array([[across, 0, (box.left + 0.5) * across - 0.5], [0, down, (box.top + 0.5) * down - 0.5]])
        flags = cv2.INTER_LINEAR | cv2.WARP_INVERSE_MAP
        return cv2.warpAffine(self.vectors, grid, box.shape[::-1], flags=flags, borderMode=cv2.BORDER_REPLICATE)

    def positions(self, box: Box) -> np.ndarray:
        """Where each pixel in the box lies in the other frame, as a map for `cv2.remap`."""
        positions = self.within(box)
        positions[..., 0] += np.arange(box.left, box.right, dtype=np.float32)
        positions[..., 1] += np.arange(box.top, box.bottom, dtype=np.float32)[:, None]
        return positions


def measure_flow(source: np.ndarray, target: np.ndarray, shape: tuple[int, int]) -> Flow:
    """The flow from `source` to `target`, both from `reduce`, for pictures of the full `shape`."""
    height, width = source.shape
    if min(height, width) < _SMALLEST_SIDE:
        return Flow(np.zeros((1, 1, 2), np.float32), shape)
    vectors = raw_vectors(source, target)
    fine = cv2.resize(vectors, (width // 4, height // 4)) * np.array([shape[1] / width, shape[0] / height], np.float32)
    return Flow(cv2.medianBlur(cv2.resize(fine, (width // 8, height // 8)), 5), shape, fine)


def raw_vectors(source: np.ndarray, target: np.ndarray) -> np.ndarray:
    """DIS flow at the size of the two pictures, in their own pixels."""
    return _dis().calc(source, target, None)  # type: ignore[call-overload]


@cache
def _dis() -> cv2.DISOpticalFlow:
    dis = cv2.DISOpticalFlow.create(cv2.DISOPTICAL_FLOW_PRESET_ULTRAFAST)
    dis.setFinestScale(1)
    return dis
