"""The `ar` stage."""

from __future__ import annotations

from pydantic import Field

from reelmend import Mask, Picture, Stage, StageParams, Window
from reelmend_stages.fill.ar.model import MAX_ORDER
from reelmend_stages.fill.ar.sampler import Answer, Sampling, fill_autoregressive


class AutoregressiveFill(Stage):
    """Fill holes from the same frame, with a 2D autoregressive model of the texture round them."""

    class Params(StageParams):
        answer: Answer = Field(
            "least_squares",
            description="least_squares has the lowest error; sample has the surrounding grain; mean averages samples.",
        )
        order: int = Field(2, ge=1, le=MAX_ORDER, description="How many pixels away the model looks.")
        block: int = Field(32, ge=8, description="The side, in pixels, of the blocks that each have their own model.")
        iterations: int = Field(40, ge=1, description="Passes over the missing pixels.")

    inputs = {"picture": Picture, "mask": Mask}
    outputs = {"picture": Picture}

    def process(self, window: Window) -> Picture:
        if window.mask.is_empty:
            return window.picture
        return fill_autoregressive(window.picture, window.mask.pixels, Sampling(**dict(self.params)), window.rng)
