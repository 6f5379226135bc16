"""Optical flow between two frames, measured at reduced size and read at full size."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from reelmend_stages.imaging.boxes import Box
from reelmend_stages.imaging.resizing import halve_to
from reelmend_stages.motion.search import Level, build_pyramid, search_flow

_WORKING_PIXELS = 200_000  # flow costs the same at any picture size; fine detail is aligned locally by its users
_SMALLEST_SIDE = 32  # pixels; a smaller picture has too few patches to search


def reduce(luma: np.ndarray) -> np.ndarray:
    """Halve 8-bit luma until it is small enough to measure flow on."""
    return halve_to(luma, _WORKING_PIXELS, _SMALLEST_SIDE)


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


@dataclass(frozen=True, eq=False)
class Reduced:
    """A frame's luma from `reduce`, with the pyramid that all flows to and from it share."""

    luma: np.ndarray

    @cached_property
    def pyramid(self) -> list[Level]:
        return build_pyramid(self.luma)


def measure_flow(source: Reduced, target: Reduced, shape: tuple[int, int]) -> Flow:
    """The flow from `source` to `target`, for pictures of the full `shape`."""
    height, width = source.luma.shape
    if min(height, width) < _SMALLEST_SIDE or not source.pyramid:
        return Flow(np.zeros((1, 1, 2), np.float32), shape)
    searched = source.pyramid[0]
    fine = search_flow(source.pyramid, target.pyramid)
    fine[..., 0] *= shape[1] / searched.columns
    fine[..., 1] *= shape[0] / searched.rows
    return Flow(cv2.medianBlur(cv2.resize(fine, (width // 8, height // 8)), 5), shape, fine)
