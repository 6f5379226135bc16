"""A stage for reelmend, in a package of its own."""

import numpy as np
from pydantic import Field

from reelmend import Mask, Picture, Reach, Stage, StageParams, Window


class DetectFlashes(Stage):
    """Mark whole frames that are much brighter than both their neighbours."""

    class Params(StageParams):
        jump: float = Field(30, gt=0, description="How much brighter a flash is, in levels of 255.")

    inputs = {"picture": Picture}
    outputs = {"mask": Mask}

    @property
    def reach(self) -> Reach:
        return Reach(before=1, after=1)

    def process(self, window: Window) -> Mask:
        film = window.series("picture", Picture)
        neighbours = [film[frame].luma.mean() for frame in film.frames if frame != window.frame]
        is_flash = len(neighbours) == 2 and window.picture.luma.mean() > max(neighbours) + self.params.jump
        window.tally["flashes found"] += int(is_flash)
        return Mask(np.full(window.picture.shape, is_flash))
