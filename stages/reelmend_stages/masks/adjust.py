"""Inverting, growing and shrinking: what any stage that makes a mask can do to it last."""

from __future__ import annotations

import numpy as np
from pydantic import Field

from reelmend import Label, Mask, StageParams
from reelmend_stages.imaging.morphology import grow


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
