"""Kokaram's autoregressive fill: the `ar` stage, and `inpaint` for arrays."""

from __future__ import annotations

from typing import Any

import numpy as np
from pydantic import Field

from reelmend import Mask, Picture, Stage, StageParams, Window
from reelmend_stages.fill.rehearsal import rehearse
from reelmend_stages.fill.spatial.ar.model import MAX_ORDER, Causality
from reelmend_stages.fill.spatial.ar.sampler import Answer, Sampling, fill_autoregressive
from reelmend_stages.fill.spatial.ar.still import fill_still
from reelmend_stages.kernels.compiled import while_waiting

STILL_OPTIONS = {"order": 3, "block": 16, "iterations": 60, "likeness": True}
"""Where `inpaint` differs from the stage, whose defaults suit specks on every frame of a film."""


class AutoregressiveFill(Stage):
    """Fill holes from the same frame, with a 2D autoregressive model of the texture round them."""

    class Params(StageParams):
        answer: Answer = Field(
            "least_squares",
            description="least_squares has the lowest error; sample has the surrounding grain; mean averages samples.",
        )
        support: Causality = Field(
            "semi_causal", description="causal looks above and to the left; semi_causal also above and to the right."
        )
        order: int = Field(2, ge=1, le=MAX_ORDER, description="How many pixels away the model looks.")
        block: int = Field(32, ge=8, description="The side, in pixels, of the blocks that each have their own model.")
        iterations: int = Field(40, ge=1, description="Passes over the missing pixels.")
        likeness: bool = Field(
            False, description="Learn most from the texture that a block's hole lies in. Best with small blocks."
        )

    inputs = {"picture": Picture, "mask": Mask}
    outputs = {"picture": Picture}
    by_field = True

    def process(self, window: Window) -> Picture:
        if window.mask.is_empty:
            return window.picture
        filled = fill_autoregressive(window.picture, window.mask.pixels, Sampling(**dict(self.params)), window.rng)
        return window.picture.repaired(filled, window.mask, "ar")


def inpaint(image: np.ndarray, mask: np.ndarray, *, seed: int = 0, **options: Any) -> np.ndarray:
    """A copy of `image`, (rows, columns, channels) float32 levels, with the true pixels of `mask` filled.

    `options` are the stage's parameters.
    """
    params = AutoregressiveFill.Params.model_validate(STILL_OPTIONS | options)
    return fill_still(image, mask, Sampling(**dict(params)), np.random.default_rng(seed))


while_waiting(lambda: rehearse(AutoregressiveFill(AutoregressiveFill.Params()), hole=8))
