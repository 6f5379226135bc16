"""The `particles` stage."""

from __future__ import annotations

import numpy as np

from reelmend_stages.fill.spatial.base import SpatialFill
from reelmend_stages.fill.spatial.particles.solve import ParticlesParams, inpaint


class ParticlesFill(SpatialFill):
    """Fill holes from the same frame, keeping several patches in mind for each pixel until they agree."""

    Params = ParticlesParams

    def fill(self, levels: np.ndarray, holes: np.ndarray, seed: int) -> np.ndarray:
        return inpaint(levels, holes, seed=seed, **dict(self.params))
