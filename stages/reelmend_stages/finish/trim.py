"""The `trim` stage."""

from __future__ import annotations

from pydantic import Field

from reelmend import Clip, FrameRange, InputError, Picture, Setup, Stage, StageParams, Window
from reelmend_stages.media.origin import retimed


class Trim(Stage):
    """Keep some of a clip's frames, and the sound that goes with them."""

    class Params(StageParams):
        frames: FrameRange = Field(FrameRange(), description="The frames to keep, as A:B.")
        drop_last: int = Field(0, ge=0, description="How many frames to drop from the end of those.")

    inputs = {"picture": Picture}
    outputs = {"picture": Picture}

    def prepare(self, setup: Setup) -> Clip:
        clip = super().prepare(setup)
        kept = self.params.frames.within(clip.frames)[: -self.params.drop_last or None]
        if not kept:
            raise InputError(
                f"trim leaves none of {clip.frames} frames with `frames: {self.params.frames}` and "
                f"`drop_last: {self.params.drop_last}`. Keep at least one."
            )
        return retimed(clip, kept)

    def needs(self, port: str, frames: range) -> range:
        return range(frames.start + self.params.frames.start, frames.stop + self.params.frames.start)

    def process(self, window: Window) -> Picture:
        return window.series("picture", Picture)[window.frame + self.params.frames.start]
