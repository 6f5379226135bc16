"""Optical flow between two frames, measured at reduced size and read at full size."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import cv2
import numpy as np

from reelmend import Flow
from reelmend_stages.imaging.resizing import halve_to
from reelmend_stages.motion.search import Level, build_pyramid, search_flow

_WORKING_PIXELS = 200_000  # flow costs the same at any picture size; fine detail is aligned locally by its users
_SMALLEST_SIDE = 32  # pixels; a smaller picture has too few patches to search


def reduce(luma: np.ndarray) -> np.ndarray:
    """Halve 8-bit luma until it is small enough to measure flow on."""
    return halve_to(luma, _WORKING_PIXELS, _SMALLEST_SIDE)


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
