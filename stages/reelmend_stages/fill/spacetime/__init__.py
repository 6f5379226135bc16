"""The `spacetime` stage."""

from __future__ import annotations

from functools import cache, partial

import numpy as np
from pydantic import Field

from reelmend import Mask, Picture, Reach, Stage, StageParams, Window
from reelmend_stages.analyse.motion import NEIGHBOUR_REACH, Motion, Neighbour
from reelmend_stages.fill.spacetime.align import Exposure
from reelmend_stages.fill.spacetime.complete import Search, Side, complete


class SpacetimeFill(Stage):
    """Fill holes from the frames before and after, following their motion."""

    class Params(StageParams):
        patch_width: int = Field(5, ge=3, le=15, description="The side of a patch, in pixels.")
        patch_depth: int = Field(3, ge=1, le=3, description="The length of a patch, in frames.")
        rounds: int = Field(2, ge=1, description="Passes of PatchMatch over each hole.")

    inputs = {"picture": Picture, "mask": Mask, "motion": Motion | None}
    outputs = {"picture": Picture, "unsure": Mask}

    @property
    def reach(self) -> Reach:
        return Reach(NEIGHBOUR_REACH, NEIGHBOUR_REACH)

    def needs(self, port: str, frames: range) -> range:
        return frames if port == "motion" else super().needs(port, frames)

    def process(self, window: Window) -> tuple[Picture, Mask]:
        if window.mask.is_empty:
            return window.picture, window.mask
        search = Search(**dict(self.params))
        picture, unsure = complete(window.picture, window.mask.pixels, _sides(window), search, window.frame)
        return picture, Mask(unsure)


def _sides(window: Window) -> list[Side]:
    pictures, masks = window.series("picture", Picture), window.series("mask", Mask)

    def exposure(frame: int, neighbour: Neighbour | None = None) -> Exposure:
        mask = Mask(np.ascontiguousarray(masks[frame].pixels))
        return Exposure(pictures[frame], mask.pixels, neighbour.flow if neighbour else None)

    # A frame that is all hole has nothing to measure motion on, and looks like a cut.
    if window.has("motion") and not window.mask.pixels.all():
        motion = window.series("motion", Motion)[window.frame]
        return [[cache(partial(exposure, n.frame, n)) for n in side] for side in (motion.before, motion.after)]
    sides = ([window.frame + way * step for step in range(1, NEIGHBOUR_REACH + 1)] for way in (-1, 1))
    return [[cache(partial(exposure, frame)) for frame in side if frame in pictures.frames] for side in sides]
