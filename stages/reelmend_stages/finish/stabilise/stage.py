"""The `stabilise` stage."""

from __future__ import annotations

import numpy as np
from pydantic import Field, NonNegativeInt

from reelmend import Clip, InputError, Mask, Motion, Picture, Reach, Setup, Stage, StageParams, Window
from reelmend_stages.finish.stabilise.camera import CameraPath
from reelmend_stages.finish.stabilise.move import move_picture
from reelmend_stages.finish.stabilise.shake import lever
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.motion.stage import NEIGHBOUR_REACH

_UNSEEN = 0.03  # pixels; a smaller move is not worth resampling for, and OpenCV rounds to 1/32


class Stabilise(Stage):
    """Remove weave and shake within each shot, keeping pans. This changes whole frames.

    `mask` is the border that the move uncovers. Until it is filled, it repeats the picture's edge.
    """

    class Params(StageParams):
        radius: int = Field(24, ge=4, le=120, description="The frames on each side that set a frame's place.")
        limit: float = Field(
            0.1, gt=0, le=0.5, description="The furthest that a frame is moved, as a share of its shorter side."
        )
        rotation: bool = Field(True, description="Whether to turn frames as well as shift them.")
        gate: tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt, NonNegativeInt] = Field(
            (0, 0, 0, 0), description="Pixels at the left, top, right and bottom that stay put, such as black bars."
        )

    inputs = {"picture": Picture, "motion": Motion}
    outputs = {"picture": Picture, "mask": Mask}
    by_field = False  # turns and gates are in the frame's own proportions

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        if min(self._aperture(clip.shape).shape) < 1:
            raise InputError(
                f"stabilise's `gate`, {list(self.params.gate)}, covers all of a {clip.width}x{clip.height} picture. "
                "Give the width of the bar on each side."
            )
        if clip.interlaced:
            setup.notice("stabilise moves whole frames, which mixes the fields of this film. Deinterlace it first.")
        return clip

    @property
    def reach(self) -> Reach:
        return Reach(self.params.radius + 2 * NEIGHBOUR_REACH, self.params.radius + NEIGHBOUR_REACH)

    def process(self, window: Window) -> tuple[Picture, Mask]:
        path, shape = CameraPath(window, self.params.radius, self.reach.before), window.picture.shape
        move = path.steadying_move() * (1, 1, self.params.rotation)
        furthest = self.params.limit * min(shape)
        move = move.clip(-furthest, furthest)
        if np.abs(move).max() < _UNSEEN:
            return window.picture, Mask.empty(shape)
        window.tally["frames steadied"] += 1
        picture, uncovered = move_picture(
            window.picture, move[0], move[1], move[2] / lever(shape), self._aperture(shape)
        )
        return picture, Mask(uncovered)

    def _aperture(self, shape: tuple[int, int]) -> Box:
        left, top, right, bottom = self.params.gate
        return Box(top, left, shape[0] - bottom, shape[1] - right)
