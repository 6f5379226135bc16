"""The `particles` fill on arrays."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from reelmend_stages.fill.spatial.arrays import fill_array
from reelmend_stages.fill.spatial.particles import solve

__all__ = ["inpaint"]

_USUAL = solve.ParticlesParams()


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    seed: int = 0,
    patch: int = _USUAL.patch,
    particles: int = _USUAL.particles,
    nearest: int = _USUAL.nearest,
    steps: int = _USUAL.steps,
    sigma: float | None = _USUAL.sigma,
    clusters: int = _USUAL.clusters,
    start: Literal["coarse", "noise"] = _USUAL.start,
) -> np.ndarray:
    """Fill with Borrel-Jensen's particle filter over patches. `reelmend stages particles` describes the options.

    >>> stripes = np.tile(np.uint8([40, 40, 200, 200]), (40, 10))
    >>> hole = np.zeros((40, 40), bool)
    >>> hole[18:22, 18:22] = True
    >>> inpaint(np.where(hole, 0, stripes), hole, patch=7)[20, 18:22].round().tolist()
    [200.0, 200.0, 40.0, 40.0]
    """
    options = {"patch": patch, "particles": particles, "nearest": nearest, "steps": steps, "sigma": sigma}
    return fill_array(
        solve.inpaint, solve.ParticlesParams, image, mask, seed, clusters=clusters, start=start, **options
    )
