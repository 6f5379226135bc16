"""The `analogs` stage."""

from __future__ import annotations

import numpy as np

from reelmend_stages.fill.spatial.analogs.forecast import AnalogsParams, inpaint
from reelmend_stages.fill.spatial.base import SpatialFill


class AnalogsFill(SpatialFill):
    """Fill holes from the same frame, pixel by pixel, from the places whose eight neighbours match best."""

    Params = AnalogsParams

    def fill(self, levels: np.ndarray, holes: np.ndarray, seed: int) -> np.ndarray:
        return inpaint(levels, holes, seed=seed, **dict(self.params))
