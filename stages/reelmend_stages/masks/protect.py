"""The `protect` stage."""

from __future__ import annotations

from reelmend import Mask, Picture, Stage, Window
from reelmend_stages.imaging.levels import whole_cells


class Protect(Stage):
    """Take protected pixels out of a mask, with all that share their chroma samples in the picture."""

    inputs = {"mask": Mask, "protect": Mask, "picture": Picture}
    outputs = {"mask": Mask}
    by_field = True

    def process(self, window: Window) -> Mask:
        protect = window.series("protect", Mask)[window.frame]
        if protect.is_empty or window.mask.is_empty:
            return window.mask
        return Mask(
            window.mask.pixels & ~whole_cells(protect.pixels, window.picture.format.subsampling), window.mask.labels
        )
