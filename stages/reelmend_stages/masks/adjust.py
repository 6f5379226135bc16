"""Inverting, growing and shrinking: what any stage that makes a mask can do to it last."""

from __future__ import annotations

import cv2
import numpy as np
from pydantic import Field

from reelmend import Label, Mask, StageParams

_ROUNDING = 0.5  # pixels; so that growing by 1 takes in the diagonal neighbours


class Adjustments(StageParams):
    invert: bool = Field(False, description="Repair what is not marked, and leave what is.")
    grow: int = Field(0, ge=-1000, le=1000, description="Pixels of the film to widen the mask by; below 0 shrinks it.")

    def adjust(self, mask: Mask) -> Mask:
        """Inverted, then grown."""
        if not (self.invert or self.grow):
            return mask
        labels = () if self.invert else tuple(_widened(label, max(self.grow, 0)) for label in mask.labels)
        return Mask(grow(~mask.pixels if self.invert else mask.pixels, self.grow), labels)


def _widened(label: Label, radius: int) -> Label:
    pixels = grow(np.pad(label.pixels, radius), radius)
    return label._replace(pixels=pixels, top=label.top - radius * label.row_step, left=label.left - radius)


def grow(pixels: np.ndarray, radius: int) -> np.ndarray:
    """Widen a mask by a disc, or shrink it when `radius` is negative. It does not shrink away from the frame's edge."""
    if radius < 0:
        return ~grow(~pixels, -radius)
    if not radius or not pixels.any():
        return pixels
    left, top, width, height = cv2.boundingRect(pixels.astype(np.uint8))
    near = np.s_[max(top - radius, 0) : top + height + radius, max(left - radius, 0) : left + width + radius]
    grown = np.zeros_like(pixels)
    distance = cv2.distanceTransform((~pixels[near]).astype(np.uint8), cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    grown[near] = distance < radius + _ROUNDING
    return grown
