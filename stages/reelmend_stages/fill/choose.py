"""The automatic choice of fill, on arrays."""

import numpy as np
from numpy.typing import ArrayLike

from reelmend_stages.fill.spatial import inpaint as stage
from reelmend_stages.fill.spatial.arrays import fill_array

__all__ = ["inpaint"]

_USUAL = stage.Inpaint.Params()


def inpaint(image: ArrayLike, mask: ArrayLike, seed: int = 0, wide: int = _USUAL.wide) -> np.ndarray:
    """Fill each hole by the method that suits it. One over `wide` pixels across gets patches, unless all is plain.

    >>> stripes = np.tile(np.uint8([40, 40, 200, 200]), (40, 10))
    >>> hole = np.zeros((40, 40), bool)
    >>> hole[18:22, 18:22] = True
    >>> bool(np.abs(inpaint(np.where(hole, 0, stripes), hole) - stripes).max() < 8)
    True
    """
    return fill_array(stage.inpaint, stage.Inpaint.Params, image, mask, seed, wide=wide)
