"""The `stabilise` stage."""

from __future__ import annotations

from typing import Literal

import numpy as np
from pydantic import Field, NonNegativeInt

from reelmend import Clip, InputError, Mask, Motion, Picture, Reach, Setup, Stage, StageParams, Window
from reelmend_stages.finish.framing import Framing
from reelmend_stages.finish.stabilise.camera import CameraPath
from reelmend_stages.finish.stabilise.move import UNSEEN, move_picture, with_still_corners
from reelmend_stages.finish.stabilise.shake import lever
from reelmend_stages.imaging.boxes import Box
from reelmend_stages.motion.stage import NEIGHBOUR_REACH


class Stabilise(Stage):
    """Remove weave and shake within each shot, keeping pans. This changes whole frames.

    `mask` is the border that the move uncovers. Until it is filled, it repeats the picture's edge. With a `framing`,
    only the picture inside the gate moves, unless `gate` states it. Give the unrepaired film as `original`:
    moves are then measured there.
    """

    class Params(StageParams):
        remove: Literal["shake", "weave"] = Field(
            "shake", description="weave keeps all of the camera's own smooth movement, and shake straightens it too."
        )
        radius: int = Field(24, ge=4, le=120, description="The frames on each side that set a frame's place.")
        limit: float = Field(
            0.1, gt=0, le=0.5, description="The furthest that a frame is moved, as a share of its shorter side."
        )
        rotation: bool = Field(True, description="Whether to turn frames as well as shift them.")
        gate: tuple[NonNegativeInt, NonNegativeInt, NonNegativeInt, NonNegativeInt] = Field(
            (0, 0, 0, 0), description="Pixels at the left, top, right and bottom that stay put, such as black bars."
        )

    inputs = {"picture": Picture, "motion": Motion, "original": Picture | None, "framing": Framing | None}
    outputs = {"picture": Picture, "mask": Mask}
    by_field = False  # turns and gates are in the frame's own proportions
    _has_original = False

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        self._has_original = "original" in setup.inputs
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

    def needs(self, port: str, frames: range) -> range:
        return frames if port == "picture" and self._has_original else super().needs(port, frames)

    def process(self, window: Window) -> tuple[Picture, Mask]:
        picture, shape = window.picture, window.picture.shape
        framing = Framing.of(window, shape)
        path = CameraPath(window, self.params.radius, self.reach.before)
        size, furthest = lever(framing.aperture.shape), self.params.limit * min(framing.aperture.shape)
        move = path.steadying_move(weave_only=self.params.remove == "weave")
        move = (move * (1, 1, self.params.rotation)).clip(-furthest, furthest)
        if np.abs(move).max() < UNSEEN:
            return picture, Mask.empty(shape)
        window.tally["frames steadied"] += 1
        box, turn = framing.aperture, move[2] / size
        # The turn was measured about the aperture's centre, and is made about the frame's.
        across = move[0] + turn * (box.top + box.bottom - shape[0]) / 2
        down = move[1] - turn * (box.left + box.right - shape[1]) / 2
        aperture = self._aperture(shape) if any(self.params.gate) else framing.aperture_in(picture)
        moved, uncovered = move_picture(picture, across, down, turn, aperture)
        if framing.radius and not any(self.params.gate):
            moved = with_still_corners(moved, picture, aperture, framing.radius, move[0], move[1])
        return moved, Mask(uncovered)

    def _aperture(self, shape: tuple[int, int]) -> Box:
        left, top, right, bottom = self.params.gate
        return Box(top, left, shape[0] - bottom, shape[1] - right)
