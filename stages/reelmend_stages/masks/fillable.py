"""The `fillable` stage."""

from __future__ import annotations

import numpy as np

from reelmend import InputError, Mask, Stage, Window
from reelmend_stages.masks.combine import combine


class Fillable(Stage):
    """Join masks for a fill from a single frame, and refuse a frame of which they leave nothing."""

    inputs = {"masks": list[Mask]}
    outputs = {"mask": Mask}

    def process(self, window: Window) -> Mask:
        mask = combine([masks[window.frame] for masks in window.each("masks", Mask)])
        if mask.pixels.all():
            raise InputError(
                f"The mask covers the whole picture (frame {window.frame}), so there is nothing to fill from. White "
                "means fill: paint what is to stay black. `reelmend restore --preset fill` rebuilds a film's frames."
            )
        window.tally["pixels filled"] += int(np.count_nonzero(mask.pixels))
        return mask
