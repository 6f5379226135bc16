"""The `multiscale` stage."""

from __future__ import annotations

import numpy as np
from pydantic import Field, field_validator

from reelmend import StageParams
from reelmend_stages.fill.spatial.base import SpatialFill
from reelmend_stages.fill.spatial.multiscale.method import BEST, MAX_PATCH, REGION, TURNS, inpaint
from reelmend_stages.fill.spatial.multiscale.plan import Turns


class MultiscaleFill(SpatialFill):
    """Fill holes with pixels from like parts of the same frame, found from coarse to fine."""

    class Params(StageParams):
        patch: int | None = Field(
            None, ge=3, le=MAX_PATCH, description="The side of the squares compared; odd. Unset, it suits the picture."
        )
        scales: int | None = Field(None, ge=0, description="How many lower resolutions. Unset, it suits the picture.")
        best: int = Field(BEST, ge=1, description="How many matches each resolution hands to the next.")
        region: int = Field(REGION, ge=0, description="How many pixels round each of those matches are searched.")
        turns: Turns = Field(TURNS, description="Which reflections and rotations of a donor are tried.")

        @field_validator("patch")
        @classmethod
        def _has_a_centre(cls, patch: int | None) -> int | None:
            if patch is not None and patch % 2 == 0:
                raise ValueError("must be odd")
            return patch

    def fill(self, levels: np.ndarray, holes: np.ndarray, seed: int) -> np.ndarray:
        return inpaint(levels, holes, seed=seed, **dict(self.params))
