"""The `multiscale` fill on arrays."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from reelmend_stages.fill.spatial.arrays import checked_arrays, fill_array
from reelmend_stages.fill.spatial.multiscale import method
from reelmend_stages.fill.spatial.multiscale.plan import Turns, choose_patch
from reelmend_stages.fill.spatial.multiscale.stage import MultiscaleFill

__all__ = ["candidates", "inpaint"]

_NEARBY = (0, 4, -2, 2, 6, -4)  # pixels added to the side of the patch, for one candidate after another


def inpaint(
    image: ArrayLike,
    mask: ArrayLike,
    *,
    seed: int = 0,
    patch: int | None = None,
    scales: int | None = None,
    best: int = method.BEST,
    region: int = method.REGION,
    turns: Turns = method.TURNS,
) -> np.ndarray:
    """Copy known pixels, by Cant and Langensiepen's search. `reelmend stages multiscale` describes the options.

    >>> stripes = np.tile(np.uint8([40, 40, 200, 200]), (40, 10))
    >>> hole = np.zeros((40, 40), bool)
    >>> hole[18:22, 18:22] = True
    >>> inpaint(np.where(hole, 0, stripes), hole, patch=5)[20, 18:22].tolist()
    [200.0, 200.0, 40.0, 40.0]
    """
    options = {"patch": patch, "scales": scales, "best": best, "region": region, "turns": turns}
    return fill_array(method.inpaint, MultiscaleFill.Params, image, mask, seed, **options)


def candidates(
    image: ArrayLike, mask: ArrayLike, count: int, *, seed: int = 0, patch: int | None = None, **options: Any
) -> Iterator[np.ndarray]:
    """`count` fills to choose from: that of `inpaint`, then others with nearby patch sizes and other seeds.

    >>> grain = np.random.default_rng(0).uniform(0, 255, (40, 40))
    >>> [fill.shape for fill in candidates(grain, np.eye(40), 2)]
    [(40, 40), (40, 40)]
    """
    picture, holes = checked_arrays(image, mask)
    middle = patch or (choose_patch(np.atleast_3d(picture), holes) if holes.any() and not holes.all() else 3)
    for index in range(count):
        nearby = min(max(middle + _NEARBY[index % len(_NEARBY)], 3), method.MAX_PATCH) if index else patch
        yield inpaint(picture, holes, seed=seed + index, patch=nearby, **options)
